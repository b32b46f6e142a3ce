import pytest

import doetune as dt
from doetune.importers.irace.costs import aclib_cost, penalised, plain_cost

RESULT = 'solving\nResult of this algorithm run: {{"status": "{}", "cost": {}, "runtime": 3}}\nend'


@pytest.mark.parametrize(("output", "cost"), [("1.5", 1.5), (" -2E3\r\n0.1\n", -2000), ("0x1A", 26), ("+.5 0", 0.5)])
def test_a_cost_and_perhaps_a_time(output, cost):
    assert plain_cost(output) == cost


@pytest.mark.parametrize(
    "output", ["", "0 Segmentation fault", "0 Killed", "1 2 3", "Inf 0", "-Inf", "1e999", "nan", "1,5", "1_0", "1 -1"]
)
def test_any_other_output_is_no_cost(output):
    with pytest.raises(dt.InputError):
        plain_cost(output)


@pytest.mark.parametrize("status", ["SUCCESS", "TIMEOUT"])
def test_an_aclib_result(status):
    assert aclib_cost(RESULT.format(status, 1.5)) == 1.5


@pytest.mark.parametrize(
    "output",
    [*(RESULT.format(status, 0.01) for status in ("CRASHED", "ABORT", "SAT")), RESULT.format("SUCCESS", "null"), "1"],
)
def test_an_aclib_run_that_did_not_succeed_has_no_cost(output):
    with pytest.raises(dt.InputError):
        aclib_cost(output)


def test_only_a_cost_that_reaches_the_bound_is_penalised():
    assert [penalised(cost, 10, 10) for cost in (9.99, 10, 500)] == [9.99, 100, 100]
    assert penalised(12, 10, 1) == 12
