"""Over generated studies and tables, no two statements of a result contradict each other, nor their intervals."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import doetune as dt
from doetune.diagnostics.doubts import DOUBTS
from doetune.diagnostics.notes import NOTES

pytestmark = pytest.mark.slow

STUDIES, TABLES = range(24), range(24)


def generated(rng):
    """A space, goals, and the responses as a function of unit values and a random stream."""
    width, count = int(rng.integers(1, 5)), int(rng.choice([1, 1, 2]))
    space = dt.Space({f"x{j}": dt.Real(0, 1, default=round(rng.random(), 2)) for j in range(width)})
    weights = rng.normal(size=(count, width)) * (rng.random((count, width)) < 0.7) * rng.choice([0, 1, 5], (count, 1))
    centres, noise = rng.uniform(-0.2, 1.2, width), rng.choice([0, 0.02, 0.3, 1])
    shape = rng.choice([np.square, np.abs, np.positive, lambda x: np.sin(7 * x), lambda x: 1.0 * (x > 0)])
    link = rng.choice([np.positive, np.positive, np.exp])
    second = rng.choice([dt.Maximize(), dt.Limit(high=float(link(rng.normal(0, 0.3))))])
    goals = dict(zip(["y", "z"][:count], [rng.choice([dt.Minimize(), dt.Maximize()]), second], strict=False))
    return space, goals, lambda x, stream: link(weights @ shape(x - centres) + stream.normal(0, noise, count))


def study(number):
    rng = np.random.default_rng([1, number])
    (space, goals, responses), failing = generated(rng), rng.choice([0, 0, 0.15])

    def target(seed, **setting):
        x = np.array([setting[name] for name in space.names])
        stream = np.random.default_rng([seed, *(1e6 * x).astype(int)])
        if stream.random() < failing:
            raise RuntimeError("crashed")
        return dict(zip(goals, responses(x, stream), strict=True))

    method = str(rng.choice(["sequential", "sequential", "sequential", "surface"]))
    explain = {"explain": 24} if rng.random() < 0.4 else {}
    return dt.tune(target, space, goals, method=method, budget=int(rng.choice([20, 36])), seed=number, **explain)


def table(number):
    rng = np.random.default_rng([2, number])
    space, goals, responses = generated(rng)
    points = rng.random((int(rng.choice([12, 20, 40])), len(space)))
    points = np.tile(np.round(2 * points) / 2 if rng.random() < 0.4 else points, (rng.integers(1, 3), 1))
    frame = pd.DataFrame(np.hstack([points, [responses(x, rng) for x in points]]), columns=[*space.names, *goals])
    return dt.analyze(frame, goals, factors=space.names)


def contradictions(found):
    """The rules that a result's JSON breaks."""

    def said(code, response=None):
        each = [each["figures"] for each in found["diagnostics"] if each["code"] == code]
        return [figures for figures in each if response is None or figures["response"] == response]

    rules = dict(within_intervals(found))
    for name, shares in found.get("sensitivity", {}).items():
        rules |= {f"{name}: {rule}": holds for rule, holds in of_a_response(found, name, shares, said)}
    if "verdict" in found:
        rules |= dict(of_the_verdict(found, said))
    matter = {factor for shares in found.get("sensitivity", {}).values() for factor in shares["clear"]}
    bounds = {factor for figures in said("on-bound") for factor in figures["values"]}
    rules["idle factors do not matter"] = not any(
        {*each["factors"]} & (matter | bounds) for each in said("idle-factors")
    )
    return [rule for rule, holds in rules.items() if not holds]


def within_intervals(found, place="result"):
    if isinstance(found, dict):
        middle = found.get("mean", found.get("value"))
        if None not in (middle, found.get("low"), found.get("high")):
            yield f"{place} lies in its interval", found["low"] - 1e-9 <= middle <= found["high"] + 1e-9
        for key, value in found.items():
            yield from within_intervals(value, f"{place}.{key}")


def excludes_zero(estimate):
    return estimate["low"] is not None and (estimate["low"] > 0 or estimate["high"] < 0)


def of_a_response(found, name, shares, said):
    model, total = found.get("models", {}).get(name, {}), shares["total"]
    moved = [found.get("difference", {}).get(name)]
    worth = found.get("ablation_details", {}).get("worth", {}).get(name, {})
    changes = {label for label, each in worth.items() if each in ("gain", "loss")}
    evidence = shares["clear"] or changes or any(map(excludes_zero, filter(None, moved))) or said("lack-of-fit", name)
    yield "no effect only without evidence", not (evidence and (said("no-effect", name) or said("constant", name)))
    yield (
        "each factor has one verdict",
        sorted(shares["clear"] + shares["negligible"] + shares["undecided"]) == sorted(total),
    )
    yield "negligible is small", all(total[factor]["high"] <= 0.05 for factor in shares["negligible"])
    yield "what gains matters", not changes & {*shares["negligible"], *shares["undecided"]}
    measures = [found.get("ablation", {}).get(name), found.get("ablation_details", {}).get("undo", {}).get(name)]
    yield "what gains is clear of zero", all(any(excludes_zero(each[label]) for each in measures) for label in changes)
    yield "alone is no more than in all", all(shares["first"][key]["low"] <= total[key]["high"] + 1e-9 for key in total)
    yield "a replaced surface is said to be", ("predictor" in model) == bool(said("surface-replaced", name))
    yield "a replaced surface raises no doubt", not ("predictor" in model and said("lack-of-fit", name))
    yield "a good model is not called poor", not (said("shares-poor-model", name) and shares["model"]["r2"] > 0.9)


def of_the_verdict(found, said):
    verdict, limits, runs = found["verdict"], found.get("limits", {}), found["confirmation"]
    failed = runs["best"]["failed"], runs["default"]["failed"]
    yield "worse is a doubt", (verdict == "worse") == bool(said("worse-than-default"))
    yield "better fails no more often", verdict != "better" or failed[0] <= failed[1]
    yield "better breaks no limit", verdict != "better" or "broken" not in limits.values()
    missed = {name for each in said("limit-missed") for name in each["limits"]}
    yield "the confirmation decides on limits", missed == {name for name, kept in limits.items() if kept == "broken"}
    for name, kept in limits.items():
        mean, bound = found["confirmed"][name], found["goals"][name]["high"]
        yield "kept is within the limit", (kept == "kept") == (mean["high"] is not None and mean["high"] <= bound)
    if len(found["goals"]) == 1 and not any(failed):
        change, sign = found["difference"]["y"], 1 if found["goals"]["y"]["goal"] == "maximize" else -1
        expected = (
            ("better" if sign * change["mean"] > 0 else "worse") if excludes_zero(change) else "no clear difference"
        )
        yield "the verdict follows the interval", verdict == expected
    check = found.get("ablation_details", {}).get("simplest") or {}
    yield "a better simplest setting is named", (check.get("verdict") == "better") == bool(said("simplest-better"))


@pytest.mark.parametrize(("make", "number"), [*((study, n) for n in STUDIES), *((table, n) for n in TABLES)])
def test_no_statements_contradict_each_other(make, number):
    assert contradictions(make(number).to_dict()) == []


def test_the_rules_notice_a_contradiction():
    space = dt.Space({"x": dt.Real(0, 1, default=1)})
    found = dt.tune(lambda x: x, space, {"y": dt.Minimize()}, budget=10).to_dict()
    assert contradictions(found) == []
    found["diagnostics"].append({"code": "no-effect", "figures": {"response": "y"}})
    assert len(contradictions(found | {"verdict": "worse"})) == 3


def test_the_manual_lists_every_code_under_its_severity():
    sections = (Path(__file__).parents[1] / "docs" / "diagnostics.md").read_text().split("## Notes")
    for section, codes in zip(sections, (DOUBTS, NOTES), strict=True):
        cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.M))
        assert sorted(re.findall(r"`(.*?)`", cells)) == sorted(codes)
