import numpy as np
import pytest
from support import figures

import doetune as dt

SQUARE = dt.Space({"a": dt.Real(0, 1), "b": dt.Real(0, 1)})
GOAL = {"y": dt.Minimize()}


def shifted(a, b, seed, instance=1):
    """A seed moves every setting alike, by far more than the factors do; and no quadratic fits."""
    return instance * (abs(a - 0.3) + np.random.default_rng(seed).normal(0, 3))


@pytest.mark.parametrize("instances", [None, [1, 1000]])
@pytest.mark.parametrize("method", ["sequential", "optuna", "morris"])
def test_what_a_seed_adds_to_every_setting_hides_no_factor(method, instances, tmp_path, monkeypatch):
    monkeypatch.setattr(dt.Result, "save", lambda *_: None)
    study = dt.tune(shifted, SQUARE, GOAL, method=method, budget=72, instances=instances, out=tmp_path)
    for result in (study, dt.sensitivity(tmp_path)):
        assert result.findings.sensitivity["y"].significant == ("a",)
        assert "No factor has a significant effect" not in repr(result)


def test_a_model_takes_no_credit_for_what_the_seeds_add():
    result = dt.tune(lambda a, b, seed: shifted(0, 0, seed), SQUARE, GOAL, method="sequential", budget=40).to_dict()
    assert result["sensitivity"]["y"]["clear"] == [] and result["models"]["y"]["r2"] < 0.3


@pytest.mark.parametrize("instances", [None, [1, 1000]])
@pytest.mark.parametrize("method", ["sequential", "optuna", "surface", "sobol", "morris"])
def test_a_log_that_cannot_be_taken_is_dropped_with_a_doubt(method, instances):
    def target(a, b, instance=1):
        return a - 0.3 if instance == 1 else instance * (1 + a)

    goals = {"y": dt.Minimize(transform="log")}
    study = dt.tune(target, SQUARE, goals, method=method, budget=70, instances=instances)
    for result in (study, dt.sensitivity(study)):
        found = result.findings.sensitivity["y"]
        assert figures(result, "log-impossible")["response"] == "y"
        assert (found.significant, found.log) == (("a",), False)
