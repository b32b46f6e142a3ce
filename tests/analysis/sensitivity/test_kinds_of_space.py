"""Inputs with distributions, orders, steps and equalities, by each of the three routes."""

import numpy as np
import pytest
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_sample
from scipy import stats
from support import figures, with_shares

import doetune as dt
from doetune.analysis.sensitivity.samples import morris_sample, saltelli_sample
from doetune.analysis.sensitivity.sobol import sobol_indices

GOAL = {"y": dt.Minimize()}
EQUAL = dt.Space({"a": dt.Real(-6, 6, distribution=stats.norm(0, 1)), "b": dt.Real(-(3**0.5), 3**0.5)})


def by(route, target, space, samples=64):
    if route != "model":
        return dt.tune(target, space, GOAL, method=route, samples=samples).findings
    runs = space.to_frame(space.sample(40, np.random.default_rng(0)))
    y = [target(**setting) for setting in runs.to_dict("records")]
    if space.has_distributions:
        return dt.sensitivity(runs.assign(y=y), "y", factors=space).findings
    return with_shares(space, GOAL, runs.assign(y=y))


def sizes(findings):
    return {name: index.mean for name, index in findings.sensitivity["y"].importance.items()}


@pytest.mark.parametrize(("route", "size"), [("model", 0.5), ("sobol", 0.5), ("morris", 12**0.5)])
def test_a_normal_and_a_uniform_input_of_equal_variance_matter_equally(route, size):
    findings = by(route, lambda a, b: a + b, EQUAL, 256 if route == "sobol" else 8)
    assert sizes(findings) == pytest.approx({"a": size, "b": size}, abs=0.02)
    assert figures(findings, "shares-distributed")["factors"] == ["a"]


def test_a_product_of_skewed_inputs_matches_its_closed_form_and_salib():
    laws = {"a": stats.lognorm(0.4), "b": stats.norm(2, 0.5), "c": stats.triang(0.25, 0, 4)}
    space = dt.Space({name: dt.Real(*law.ppf([1e-9, 1 - 1e-9]), distribution=law) for name, law in laws.items()})
    parts = np.array([law.var() / law.mean() ** 2 for law in laws.values()])
    exact = parts / (1 + parts) * np.prod(1 + parts) / (np.prod(1 + parts) - 1)
    sample = saltelli_sample(space, 8192, 0)
    own = sobol_indices(space, sample, np.array([points.prod(axis=1) for points in sample.columns()])[..., None], None)
    problem = {"num_vars": 3, "names": list(laws), "dists": ["lognorm", "norm", "triang"]}
    problem["bounds"] = [[0, 0.4], [2, 0.5], [0, 4, 0.25]]
    y = salib_sample.sample(problem, 8192, calc_second_order=False, seed=1).prod(axis=1)
    peer = salib_analysis.analyze(problem, y, calc_second_order=False, num_resamples=2, seed=1)["ST"]
    for expected in (exact, peer):
        assert [own.total[name].mean for name in laws] == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("make", [saltelli_sample, morris_sample])
def test_a_constraint_cuts_the_distribution(make):
    space = dt.Space(EQUAL.factors, ["a > 0"])
    sample = make(space, 128, 0)
    assert all(space.feasible(points).all() for points in sample.columns())
    assert stats.kstest(sample.bases[0, :, 0], stats.halfnorm.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("constraint", "message"), [("a > 5.5", "rule out nearly all"), ("a + b == 1", "no room for a distribution")]
)
def test_constraints_that_leave_no_distribution_are_named(constraint, message):
    with pytest.raises(dt.InputError, match=message):
        saltelli_sample(dt.Space(EQUAL.factors, [constraint]), 64, 0)


@pytest.mark.parametrize("route", ["model", "sobol"])
def test_each_ordered_value_and_each_step_counts_equally(route):
    space = dt.Space({"size": dt.Ordinal([1, 2, 4, 64]), "dose": dt.Real(0, 1, step=0.5)})
    variances = np.array([np.var([0, 1, 2, 6]), np.var([0, 2.5, 5])])
    found = sizes(by(route, lambda size, dose: np.log2(size) + 5 * dose, space, 256))
    assert [found[name] for name in space.names] == pytest.approx(variances / variances.sum(), abs=0.02)


def test_morris_ranks_no_component_of_a_mixture_and_dismisses_none():
    route, factors = "morris", {name: dt.Real(0, 1) for name in "abcd"}
    blend = dt.Space({name: factors[name] for name in "abc"}, ["a + b + c == 1"])
    assert figures(by(route, lambda a, b, c: a, blend), "all-factors-locked")["factors"] == list("abc")
    found = by(route, lambda a, b, c, d: a + d, dt.Space(factors, blend.constraints)).sensitivity["y"]
    assert (found.significant, found.locked, found.verdict("a")) == (("d",), ("a", "b", "c"), "undecided")


@pytest.mark.parametrize("route", ["model", "sobol"])
def test_a_factor_beside_a_mixture_keeps_its_share(route):
    space = dt.Space({name: dt.Real(0, 1) for name in "abcd"}, ["a + b + c == 1"])
    found = sizes(by(route, lambda a, b, c, d: a + d, space))
    assert found["d"] == pytest.approx((1 / 12) / (1 / 12 + 1 / 18), abs=0.1)
    assert found["a"] > max(found["b"], found["c"])


@pytest.mark.parametrize("route", ["model", "sobol", "morris"])
def test_rounding_error_is_no_effect(route):
    space = dt.Space({"x": dt.Real(0, 100), "z": dt.Real(0, 100)})
    found = by(route, lambda x, z: (192.53 + x) - x + 7 * z - 7 * z, space, 16).sensitivity["y"]
    assert found.summary("y") == "No factor has a significant effect on y, which does not vary."
    if route != "model":
        assert by(route, lambda x, z: (192.53 + x) - x + 1e-10 * z, space, 16).sensitivity["y"].significant == ("z",)
