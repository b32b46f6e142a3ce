"""Published experiments, each with the figures of its source or of a fit by statsmodels."""

import numpy as np
import pandas as pd
import pytest

import doetune as dt

MOST, LEAST = dt.Maximize(), dt.Minimize()
CASES = {
    "02-minitab-ovality": ({"Vdk": LEAST}, {}, {}, {"Inlet_feeding": 1500, "Time": 35, "Oil_temperature": 115}),
    "02-minitab-insulation": ({"Strength": MOST}, {}, {}, {"Material": "Formula2", "InjPress": 150, "InjTemp": 100}),
    "03-l18-controller": ({"lns2": LEAST}, {}, {"D": 0.0063, "F": 0.0023}, {"B": 1.33, "C": 16}),
    "04-golfer-id": ({"cdistance": MOST}, {}, {}, {"teehgt": 3}),
    "05-mixture-pesticide": ({"y": MOST}, {}, {}, {"x1": 0, "x2": 0, "x3": 1}),
    "06-nist-cvd-coded-and-real": ({"Uniformity": LEAST}, {}, {}, {"Pressure": 80}),
    "07-pb12-cast-fatigue": ({"y": MOST}, {}, {}, {"F": 1, "G": -1}),
    "07-pb12-reactor": ({"y": MOST}, {}, {}, {"B": 1, "D": 1, "E": -1}),
    "08-volt": ({"y": LEAST}, {}, {"A": 0.0058, "A:C": 0.025}, {"A": 32, "C": 0.5}),
    "08-inject": ({"shrinkage": LEAST}, {}, {"G": 0.007}, {"A": -1, "B": -1}),
    "09-splitplot-sausage": ({"ys": MOST}, {}, {"B": 0.32}, {"A": -1}),
    "10-syrup-nozzle": ({"Syruploss": LEAST}, {}, {}, {"Nozzle": 2, "Speed": 120}),
    "13-latin-square": ({"AUC": MOST}, {"block": ["Subject", "Period"]}, {"Treat": 0.967}, {}),
    "14-replicates-side-by-side": ({"Y1": LEAST, "Y2": LEAST}, {"stack": True}, {"A": 0.0058}, {"A": 32}),
    "15-nist-ceramic": ({"strength": MOST}, {"reduce": True}, {"speed:rate:direction": 0.000059}, {"grit": -1}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_published_answer_and_one_verdict(shared, name):
    goals, options, p_values, best = CASES[name]
    result = dt.analyze(shared / "reference" / "experiments" / f"{name}.csv", goals, **options)
    [(response, surface)] = result.findings.surfaces.items()
    assert surface.effects.set_index("term").p[list(p_values)].to_dict() == pytest.approx(p_values, rel=0.03)
    assert name != "15-nist-ceramic" or surface.plain.error.variance**0.5 == pytest.approx(14.96, abs=0.01)
    assert {factor: result.best[factor] for factor in best} == best and (result.best is None) == (not best)
    ranking = result.findings.sensitivity[response]
    assert ranking.declined or surface.influential <= set(ranking.significant)


@pytest.mark.parametrize("model", ["auto", "quadratic"])
def test_the_tyre_tread_of_derringer_and_suich(shared, model):
    goals = {"abrasion": dt.Maximize(120, 170), "modulus": dt.Maximize(1000, 1300)}
    goals |= {"elongation": dt.Target(400, 500, 600), "hardness": dt.Target(60, 67.5, 75)}
    found = dt.analyze(shared / "reference" / "experiments" / "40-tyre-tread.csv", goals, model=model).to_dict()
    assert found["desirability"] == pytest.approx(0.583, abs=0.001)
    assert list(found["best"].values()) == pytest.approx([-0.05, 0.15, -0.87], abs=0.01)
    assert {"silica", "silane"} <= set(found["sensitivity"]["modulus"]["clear"])


@pytest.mark.parametrize(("offset", "digits"), [(1, 12), (1e6, 8), (1e12, 3)])
def test_the_certified_values_of_nist(offset, digits):
    """The data sets SmLs01, SmLs04 and SmLs07. Doubles hold only four digits of the last one's differences."""
    means = np.repeat([4, 3, 5, 3, 5, 3, 5, 3, 5], 21)
    tenths = means + np.tile([0, *[-1, 1] * 10], 9)
    runs = pd.DataFrame({"g": np.repeat(np.arange(1, 10), 21), "y": [float(f"{offset:.0f}.{k}") for k in tenths]})
    model = dt.analyze(runs, {"y": MOST}).to_dict()["models"]["y"]
    assert (model["effects"][0]["f"], model["noise"]) == pytest.approx((21, 0.1), rel=10.0**-digits)
    assert model["r2"] == pytest.approx(0.482758620689655, rel=10.0**-digits)
