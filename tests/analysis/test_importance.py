import pytest

from doetune.analysis.estimate import Estimate
from doetune.analysis.importance import Sensitivity
from doetune.diagnostics.diagnostic import diagnose
from doetune.report.content.sensitivity_tables import sensitivity_tables

SHARES = {
    "big": Estimate(0.6, 0.4, 0.8),
    "rival": Estimate(0.3, 0.1, 0.5),
    "open": Estimate(0.04, 0, 0.31),
    "slight": Estimate(0.002, 0.001, 0.003),
    "idle": Estimate(0, 0, 0.02),
}
FOUND = Sensitivity("model", first=SHARES, total=SHARES, significant=("big", "rival", "slight"))


def test_the_sentence_the_table_and_the_record_give_one_verdict():
    verdicts = ["matters", "matters", "undecided", "matters", "negligible"]
    assert [FOUND.verdict(name) for name in SHARES] == verdicts
    assert [row[-1] for row in next(sensitivity_tables("y", FOUND)).rows] == verdicts
    record = FOUND.to_dict()
    assert [record[key] for key in ("clear", "undecided", "negligible")] == [
        list(FOUND.significant),
        ["open"],
        ["idle"],
    ]
    assert FOUND.summary("y") == (
        "What matters for y, by total share of the variance: big (60%, from 40% to 80%), rival (30%, from 10% to 50%) "
        "and slight (<1%). Undecided, and may matter: open (up to 31%). Indistinguishable from zero: idle."
    )
    assert FOUND.leaders == ("big", "rival")


def test_a_declined_ranking_dismisses_no_factor():
    assert Sensitivity("model", declined=diagnose("too-few-runs", response="y", needed=5)).verdict("a") == "undecided"


@pytest.mark.parametrize("unit", [1, 1e200])
def test_a_morris_effect_is_negligible_only_beside_much_larger_ones(unit):
    sizes = {"a": (10, 9, 11), "b": (2, 0, 6), "c": (0.3, 0, 0.5)}
    mu_star = {name: Estimate(*(unit * x for x in size)) for name, size in sizes.items()}
    found = Sensitivity("morris", mu_star=mu_star, significant=("a",))
    assert (found.undecided, found.negligible) == (("b",), ("c",))
