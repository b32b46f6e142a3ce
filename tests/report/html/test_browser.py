"""The report in Chromium, opened as a file."""

import ast
import shutil
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import doetune as dt
from doetune.analysis.desirability import overall
from doetune.analysis.estimate import Estimate
from doetune.analysis.findings import Findings
from doetune.analysis.gaussian_process.posterior import EXACT_LIMIT, fit_gaussian_process
from doetune.analysis.runs.runs import Runs
from doetune.analysis.transform import LOG
from doetune.report.content.formatting import rounded
from doetune.report.html.profiler_data import profiler_data

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
pytestmark = pytest.mark.slow

HOSTILE = "</script><b>x"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser, report_of):
    """Opens a kind's report, and at the end insists that it logged nothing and asked for nothing but itself."""
    trouble = []

    def open_page(kind, **options):
        address, page = report_of(kind).as_uri(), stack.enter_context(browser.new_page(offline=True, **options))
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda sent: sent.url.startswith((address, "data:")) or trouble.append(sent.url))
        page.goto(address)
        return page

    with ExitStack() as stack:
        yield open_page
    assert trouble == []


def python_rows(findings, points):
    """Points x rows x (mean, low, high)."""
    rows = [[model.predict(points), *model.interval(points)] for model in findings.models.values()]
    if findings.goals:
        rows.append([overall(findings.goals, dict(zip(findings.models, [row[0] for row in rows], strict=True)))] * 3)
    return np.transpose(rows, (2, 0, 1))


def script_rows(found):
    return [[[row["mean"], row["low"], row["high"]] for row in each["rows"]] for each in found]


def anywhere(space, count=60):
    """Points that may break constraints, with their inactive factors not at rest."""
    return space.from_unit(np.random.default_rng(0).uniform(-0.1, 1.1, (count, len(space))))


def assert_readout(page, findings, setting):
    rows = python_rows(findings, findings.space.points([setting]))[0]
    means, lows, highs = zip(*(rounded(Estimate(*row)) for row in rows[:-1]), strict=True)
    expect(page.locator(".tile b")).to_have_text([*means, f"{rows[-1, 0]:.3f}"])
    expect(page.locator(".tile > span")).to_have_text([*map("{} to {}".format, lows, highs), ""])


def test_every_report_draws_fits_a_phone_and_predicts_as_python(visit, result_of, kind):
    page, findings = visit(kind, viewport={"width": 360, "height": 700}), result_of(kind).findings
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0 && image.alt)")
    assert page.evaluate("[...document.links].every((link) => document.querySelector(link.hash))")
    assert page.locator("#profiler").count() == (kind not in ("compare", "constant"))
    if page.locator("#profiler").count():
        points = anywhere(findings.space)
        found = page.evaluate("(points) => points.map((each) => profiler.predict(each))", points.tolist())
        np.testing.assert_allclose(script_rows(found), python_rows(findings, points), rtol=1e-6, atol=1e-7)
        assert page.locator(".column").count() == len(findings.space)


@pytest.mark.parametrize("runs", [40, EXACT_LIMIT + 50])
def test_a_gaussian_process_on_the_log_scale_predicts_as_python(visit, runs):
    factors = {"n": dt.Integer(1, 1000, log=True), "k": dt.Categorical([True, False]), "x": dt.Real(0, 1, when="k")}
    space, rng = dt.Space(factors), np.random.default_rng(0)
    points = space.sample(runs, rng)
    y = np.exp(np.sin(np.log(points[:, 0])) + points[:, 2] + rng.normal(0, 0.1, runs))
    model = fit_gaussian_process(space, points, y, transform=LOG, steps=10)
    findings = Findings(Runs.of_table(space, {}, space.to_frame(points).assign(y=y)), models={"y": model})
    script, asked = "([data, points]) => points.map(predictor(data))", anywhere(space)
    found = visit("one_factor").evaluate(script, [profiler_data(findings), asked.tolist()])
    np.testing.assert_allclose(script_rows(found), python_rows(findings, asked), rtol=1e-6)


def test_conditions_and_constraints_hold_where_they_do_in_python(visit, result_of):
    factors = {
        "late": dt.Real(0, 1, when="`x y` > 0.5"),
        "x y": dt.Real(0, 1, when="op in ['de', 3] and not flag"),
        "a": dt.Integer(-5, 5),
        "b": dt.Integer(-3, 3),
        "op": dt.Categorical(["de", "3", 3]),
        "flag": dt.Categorical([False, True]),
    }
    rules = [
        "a % b == -1",
        "a // b >= 1",
        "-2 < a - b <= 3 != +a",
        "0.1 * a + 0.2 <= 0.3",
        "sqrt(a) > 1 or log(b) < 1",
        "max(a, b, 1) ** 2 / 2 > min(abs(-a), exp(b))",
        "floor(log2(a + 6)) == ceil(log10(b + 12))",
        "op not in ['3', 'de'] or flag == true",
        "not (late > 0.5 and a > 0)",
        "`x y` < 0.5 or b > 0",
    ]
    page, points = visit("one_factor"), anywhere(dt.Space(factors), 300)
    for rule in rules:
        space = dt.Space(factors, [rule])
        data = profiler_data(
            Findings(Runs.of_table(space, {}, space.to_frame(space.sample(1, np.random.default_rng(0)))))
        )
        found = page.evaluate("([data, points]) => points.map((each) => locate(data, each))", [data, points.tolist()])
        assert 0 < space.feasible(points).mean() < 1
        assert [not each["broken"] for each in found] == space.feasible(points).tolist(), rule
    assert [each["active"] for each in found] == space.active(points).tolist()


@pytest.mark.parametrize(
    ("step", "further"), [(0.5, []), (None, ["a - 2 * d == 1"]), (None, ["(a > 1) + (b > 0) + (c > 0) <= 2"])]
)
def test_a_mixture_is_rebalanced_as_in_python(visit, step, further):
    factors = {"a": dt.Real(1, 8, step=step)} | {name: dt.Real(0, 6, step=step) for name in "bcd"}
    space = dt.Space(factors, ["a + b + c + d == 10", *further])
    starts = space.sample(20, np.random.default_rng(0))
    moved = np.column_stack([starts[:, 0], starts[::-1, 1], starts[:, 2:]])
    data = profiler_data(Findings(Runs.of_table(space, {}, space.to_frame(starts))))
    script = "([data, starts, values]) => starts.map((start, i) => varied(data, start, 1, values[i]))"
    found = visit("one_factor").evaluate(script, [data, starts.tolist(), moved[:, 1].tolist()])
    expected = space.rebalanced(moved, np.arange(4) == 1)
    allowed = space.feasible(expected)
    assert allowed.sum() > 8
    np.testing.assert_allclose(np.array(found)[allowed], expected[allowed], rtol=0, atol=1e-7)


def test_the_profiler_keeps_to_steps_orders_totals_and_limits(browser, tmp_path):
    factors = {name: dt.Real(0, 2, step=0.1) for name in "abc"} | {"heat": dt.Ordinal(["low", "mid", "high"])}
    space = dt.Space(factors, ["a + b + c == 1"])
    points = space.sample(30, np.random.default_rng(0))
    values = {"y": np.sin(3 * points[:, 0]) + points[:, 3], "z": points[:, 1]}
    models = {name: fit_gaussian_process(space, points, each, steps=10) for name, each in values.items()}
    goals, best = {"y": dt.Maximize(0, 4), "z": dt.Limit(high=0.45)}, {"a": 0.4, "b": 0.4, "c": 0.2, "heat": "low"}
    findings = Findings(
        Runs.of_table(space, goals, space.to_frame(points).assign(**values)), goals, best=best, models=models
    )
    with browser.new_page(offline=True) as page:
        page.goto(dt.Result(findings).save(tmp_path).as_uri())
        found = page.evaluate("(points) => points.map((each) => profiler.predict(each))", points.tolist())
        np.testing.assert_allclose(script_rows(found), python_rows(findings, points), rtol=1e-5, atol=1e-4)  # rounding
        page.get_by_role("slider", name="heat").press("ArrowRight")
        expect(page.get_by_role("combobox", name="heat")).to_have_value("1")
        for key, shown in [("End", ["1", "0", "0"]), *[("ArrowLeft", None)] * 2, ("ArrowLeft", ["0.7", "0.2", "0.1"])]:
            page.get_by_role("slider", name="a", exact=True).press(key)
            for name, text in zip("abc", shown or [], strict=False):
                expect(page.get_by_role("textbox", name=name, exact=True)).to_have_value(text)
        expect(page.locator(".warning")).to_be_empty()


def test_the_keyboard_alone_works_the_profiler(visit, result_of):
    page, findings = visit("surface"), result_of("surface").findings
    assert_readout(page, findings, findings.best)
    page.locator("nav a").last.focus()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert_readout(page, findings, findings.space.default)
    for key in ("Tab", "ArrowLeft", "Tab", "Tab", "End", "Tab", "Tab", "ArrowRight"):
        page.keyboard.press(key)
    assert_readout(page, findings, {"a": 7, "b": 10, "c": 0.51})
    for typed, taken in [("0,125", 0.125), ("nonsense", 0.125), ("7", 1)]:
        page.get_by_role("textbox", name="c", exact=True).fill(typed)
        page.keyboard.press("Enter")
        assert_readout(page, findings, {"a": 7, "b": 10, "c": taken})


def test_dragging_one_factor_moves_the_curves_of_the_others(visit, result_of):
    page, findings = visit("surface"), result_of("surface").findings
    panel, other = page.locator(".column svg").first, page.locator(".column").nth(1)
    before = [other.locator(name).first.get_attribute("d") for name in (".curve", ".band", ".desirability .curve")]
    size = panel.bounding_box()
    panel.hover(position={"x": size["width"] / 2, "y": 20})
    page.mouse.down()
    page.mouse.move(size["x"] + 0.9 * size["width"], 5, steps=4)
    page.mouse.up()
    assert_readout(page, findings, findings.best | {"a": 9})
    expect(page.locator("#live")).to_have_attribute("aria-busy", "false")
    for name, old in zip((".curve", ".band", ".desirability .curve"), before, strict=True):
        assert other.locator(name).first.get_attribute("d") != old

    drawn = np.array(
        [pair.split(",") for pair in other.locator(".curve").first.get_attribute("d")[1:].split("L")], float
    )
    ticks = other.locator(".ticks").first.locator("span")
    marks = np.array(ticks.evaluate_all("(all) => all.map((each) => [parseFloat(each.style.top), +each.textContent])"))
    points = findings.space.points([findings.best | {"a": 9, "b": b} for b in range(11)])
    read_off = np.polyval(np.polyfit(*marks.T, 1), drawn[:, 1])
    np.testing.assert_allclose(read_off, findings.models["cost"].predict(points), rtol=1e-4)


def test_a_tap_sets_a_factor_but_a_scroll_does_not(visit, result_of):
    page = visit("surface", viewport={"width": 360, "height": 700}, has_touch=True, is_mobile=True)
    findings, panel = result_of("surface").findings, page.locator(".column svg").first
    panel.tap(position={"x": 0.9 * panel.bounding_box()["width"], "y": 20})
    assert_readout(page, findings, findings.best | {"a": 9})
    size, top, device = panel.bounding_box(), page.evaluate("scrollY"), page.context.new_cdp_session(page)
    for event, down in [("touchStart", 0), ("touchMove", 4), ("touchMove", 40), ("touchMove", 80)]:
        finger = {"x": size["x"] + size["width"] / 2, "y": size["y"] + 60 + down}
        device.send("Input.dispatchTouchEvent", {"type": event, "touchPoints": [finger]})
    device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_function("(top) => scrollY < top", arg=top)
    assert_readout(page, findings, findings.best | {"a": 9})


def test_the_profiler_shows_inactive_factors_and_broken_constraints(visit):
    page = visit("sequential")
    scale, warning = page.get_by_role("slider", name="scale"), page.locator(".warning")
    page.get_by_role("combobox", name="op").select_option(label="de")
    expect(scale).to_be_enabled()
    page.get_by_role("combobox", name="op").select_option(label="sbx")
    expect(scale).to_be_disabled()
    expect(warning).not_to_contain_text("rate * size")
    for name in ("rate", "size"):
        page.get_by_role("slider", name=name).press("End")
    expect(warning).to_contain_text("This setting breaks rate * size < 10.")


def test_markup_in_names_stays_text(visit):
    page = visit("hostile")
    assert page.locator("script").count() == 2
    assert not [text for text in page.locator("b").all_text_contents() if text.startswith("x")]
    for place in ("#answer td", ".column label", "option", "#runs th", "#runs td"):
        assert HOSTILE in page.locator(place).all_text_contents(), place
    expect(page.locator("#failures summary")).to_contain_text(HOSTILE)
    assert HOSTILE in page.title()


def test_a_heading_sorts_the_runs(visit, result_of):
    page, yields = visit("two_factors"), result_of("two_factors").runs["Yield"]
    for expected in (sorted(yields), sorted(yields, reverse=True)):
        page.locator("#runs").get_by_role("button", name="Yield").press("Enter")
        shown = page.locator("#runs td:last-child").all_text_contents()
        np.testing.assert_allclose(np.array(shown, float), expected, rtol=1e-4)


def test_print_unfolds_the_tables_and_keeps_within_the_paper(visit):
    page = visit("twenty_factors", viewport={"width": 680, "height": 900})
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(page.get_by_role("heading", name="Analysis of variance of Yield")).to_be_visible()
    expect(page.get_by_role("slider")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    expect(page.locator("details[open]")).to_have_count(0)


CLIPPED = """() => [...document.querySelectorAll('#answer *, #changes *, #repeat, .column label, .readout')]
    .filter((each) => each.getBoundingClientRect().right > innerWidth + 1
        || (each.matches('.scroll, td, th, label') && each.scrollWidth > each.clientWidth + 1))
    .map((each) => each.outerHTML.slice(0, 80))"""


def long_named(count):
    stems = [
        "colsample_bytree_regularisation_strength",
        "学習率の減衰係数と正則化の強さを決める値",
        "коэффициент_скорости",
    ]
    space = dt.Space({f"{stems[j % 3]}_{j}": dt.Real(0, 1, default=0.5) for j in range(count)})
    weights = 0.7 ** np.arange(count)
    if count > 30:
        points = space.sample(2 * count, np.random.default_rng(0))
        table = space.to_frame(points).assign(**{stems[0]: points @ weights + 0.01 * np.sin(99 * points[:, 0])})
        return dt.analyze(table, {stems[0]: dt.Minimize()}, factors=space, model="linear")

    def loss(**values):
        return np.array(list(values.values())) ** 2 @ weights

    return dt.tune(loss, space, {stems[0]: dt.Minimize()}, budget=40, explain=30)


@pytest.mark.parametrize("count", [6, 120])
def test_nothing_is_clipped_on_any_screen_or_on_paper(browser, tmp_path, count):
    result = long_named(count)
    address = result.save(tmp_path).as_uri()
    for width, media in [(390, "screen"), (1366, "screen"), (1920, "screen"), (680, "print")]:
        with browser.new_page(viewport={"width": width, "height": 768}) as page:
            page.goto(address)
            page.emulate_media(media=media)
            page.evaluate("dispatchEvent(new Event('beforeprint'))")
            assert page.evaluate(CLIPPED) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.locator("#answer .marked").count() == len(result.changes or ())


def risky(x, y):
    if x > 0.7:
        raise RuntimeError("diverged")
    return {"cost": x + y, "time": (1 - x) ** 2 + 0.1 * y, "heat": y}


def test_the_front_loads_into_the_profiler_which_shows_limits_and_failures(browser, tmp_path):
    space = dt.Space({"x": dt.Real(0, 1), "y": dt.Real(0, 1)})
    goals = {"cost": dt.Minimize(), "time": dt.Minimize(), "heat": dt.Limit(high=0.6)}
    result = dt.tune(risky, space, goals, budget=40, pareto=True, out=tmp_path)
    with browser.new_page() as page:
        page.goto((tmp_path / "report.html").as_uri())
        assert page.locator("#front .member").count() == page.locator("#front tbody tr").count() == len(result.pareto)
        page.locator("#front .member").last.dispatch_event("pointerenter")
        expect(page.locator(".told")).to_contain_text(page.locator("#front td").last.text_content())
        page.locator("#front .member").last.dispatch_event("click")
        page.reload()
        page.get_by_role("button", name="Python").click()
        copied = ast.literal_eval(page.locator(".copied").text_content())
        assert copied == pytest.approx(dict(result.pareto.iloc[-1][["x", "y"]]))
        page.get_by_role("button", name="TOML").click()
        assert tomllib.loads(page.locator(".copied").text_content()) == copied
        for point, outside, fails in [([0.3, 0.2], [], False), ([0.3, 0.9], ["heat"], False), ([0.9, 0.2], [], True)]:
            found = page.evaluate("(point) => profiler.predict(point)", point)
            assert (found["outside"], found["fails"]) == (outside, fails)
        assert page.locator(".failing").first.get_attribute("d")


def test_the_copied_command_is_the_one_that_would_run(visit):
    factors = {"op": dt.Categorical(["de", "two words"]), "f": dt.Real(0, 1, when="op == 'de'"), "n": dt.Integer(1, 9)}
    space, words = dt.Space(factors), ["solve", "--op", "{op}", "--f", "{f}", "{op=de?--fast}", "-n{n}", "{seed}"]
    data = profiler_data(Findings(Runs.of_table(space, {}, space.to_frame(anywhere(space)))), {"command": words})
    page, script = visit("one_factor"), "([data, point]) => SPELLINGS.Command(data, locate(data, point))"
    assert page.evaluate(script, [data, [0, 1, 3]]) == "solve --op de --f 1.0 --fast -n3 '{seed}'"
    assert page.evaluate(script, [data, [1, 1, 3]]) == "solve --op 'two words' -n3 '{seed}'"


def test_typed_and_locked_components_stay(browser, tmp_path):
    space = dt.Space({name: dt.Real(0, 1) for name in "abc"} | {"n": dt.Integer(1000, 90_000)}, ["a + b + c == 1"])
    table = space.to_frame(
        np.vstack([space.sample(30, np.random.default_rng(0)), np.c_[np.eye(3), [1000, 90_000, 1000]]])
    )
    table = table.eval("y = a * b + c + n / 1e5")
    with browser.new_page() as page:
        page.goto(dt.analyze(table, {"y": dt.Maximize()}, factors=space).save(tmp_path).as_uri())
        for name, typed in zip("abcn", ["0.3", "0.5", "0.2", "50,000"], strict=True):
            page.get_by_role("textbox", name=name, exact=True).fill(typed)
            page.keyboard.press("Enter")
        assert page.evaluate("profiler.values") == pytest.approx([0.3, 0.5, 0.2, 50_000])
        page.get_by_role("checkbox", name="Lock a").check()
        for key in ("Home", "End"):
            page.get_by_role("slider", name="b", exact=True).press(key)
            assert page.evaluate("profiler.values") == pytest.approx([0.3, 0, 0.7, 50_000])
        expect(page.locator("[aria-invalid=true]")).to_have_count(1)


def test_figures_and_tables_are_saved_and_the_theme_turns(visit, result_of):
    page, saved = visit("two_factors", color_scheme="dark"), {}
    for form in ("SVG", "PNG", "CSV"):
        with page.expect_download() as download:
            page.locator("#runs" if form == "CSV" else "#contours").get_by_role("button", name=form).last.click()
        saved[form] = download.value.path()
    assert b"<svg" in saved["SVG"].read_bytes()
    assert saved["PNG"].read_bytes().startswith(b"\x89PNG")
    np.testing.assert_allclose(pd.read_csv(saved["CSV"])["Yield"], result_of("two_factors").runs["Yield"], rtol=1e-4)
    assert page.evaluate("['=1+1', '-3.5', '-a'].map(csvCell)") == ["'=1+1", "-3.5", "'-a"]
    expect(page.locator("body")).not_to_have_css("background-color", "rgb(255, 255, 255)")
    page.locator(".theme").click()
    expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")


def test_a_running_study_reloads_itself_and_a_killed_one_is_noticed(browser, tmp_path):
    def keep(state):
        shutil.copy(tmp_path / "study" / "report.html", tmp_path / "kept.html")

    space = dt.Space({"n": dt.Integer(1, 4)})
    dt.tune(lambda n: n, space, {"y": dt.Minimize()}, budget=4, out=tmp_path / "study", callback=keep)
    with browser.new_page() as page:
        page.goto((tmp_path / "kept.html").as_uri())
        expect(page.locator("#answer")).to_have_attribute("data-state", "running")
        page.clock.set_fixed_time(time.time() + 600)
        expect(page.locator("#answer")).to_have_attribute("data-state", "silent")


def test_the_manual_is_searched_from_its_folder_without_a_network(browser, tmp_path):
    pytest.importorskip("mkdocs")
    subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "-qd", tmp_path], cwd=Path(__file__).parents[3], check=True
    )
    with browser.new_page(offline=True) as page:
        page.goto((tmp_path / "index.html").as_uri())
        page.get_by_role("textbox", name="Search").press_sequentially("Shapley")
        expect(page.locator(".md-search-result__link").first).to_be_visible(timeout=20_000)
