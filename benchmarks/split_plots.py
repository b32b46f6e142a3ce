"""Optimal split-plot designs against pyoptex's, and computed power against a simulation through `analyze`.

`peer` needs `pip install pyoptex`; with `--python` it runs in another interpreter. Both sides use one core, and are
timed after their loops are compiled. The efficiencies are computed here, from the designs alone.
"""

import argparse
import itertools
import json
import subprocess
import sys
import time

import numpy as np

TRIES = 100
CASES = {  # hard factors, easy factors, whole plots, runs a plot, model, criterion
    "Macharia and Goos (2010), 15 runs": (1, 2, 5, 3, "quadratic", "d"),
    "Macharia and Goos (2010), 14 runs": (2, 1, 7, 2, "quadratic", "d"),
    "Macharia and Goos (2010), 48 runs": (3, 3, 12, 4, "quadratic", "d"),
    "Jones and Goos (2012), 20 runs": (1, 1, 4, 5, "quadratic", "i"),
    "Jones and Goos (2012), 28 runs": (1, 2, 7, 4, "quadratic", "i"),
    "Trinca and Gilmour (2001), protein, D": (1, 4, 21, 2, "quadratic", "d"),
    "Trinca and Gilmour (2001), protein, I": (1, 4, 21, 2, "quadratic", "i"),
    "Vining and others (2005), ceramic pipe": (2, 2, 12, 4, "quadratic", "d"),
    "Goos and Jones (2011), wind tunnel": (2, 2, 10, 5, "quadratic", "i"),
    "Bisgaard and others (1996), plasma": (4, 1, 16, 2, "interactions", "d"),
}


def exponents(factors, model):
    powers = itertools.product(range(3 if model == "quadratic" else 2), repeat=factors)
    return np.array([each for each in powers if sum(each) <= 2])


def merit(points, size, model, criterion):
    """The p-th root of the determinant, or the inverse of the mean prediction variance over the cube."""
    powers = exponents(points.shape[1], model)
    matrix = np.prod(points[:, None, :] ** powers, axis=2)
    covariance = np.eye(len(points)) + np.kron(np.eye(len(points) // size), np.ones((size, size)))
    information, sums = matrix.T @ np.linalg.solve(covariance, matrix), powers[:, None] + powers
    if criterion == "d":
        return np.exp(np.linalg.slogdet(information)[1] / len(powers))
    return 1 / np.trace(np.linalg.solve(information, np.prod((sums % 2 == 0) / (sums + 1), axis=2)))


def pyoptex_design(hard, easy, plots, size, model, criterion, tries):
    from pyoptex._seed import set_seed
    from pyoptex.doe.fixed_structure import Factor, splitk_plot
    from pyoptex.doe.fixed_structure.splitk_plot.metric import Dopt, Iopt
    from pyoptex.utils.model import model2Y2X, partial_rsm_names

    set_seed(0)
    strata = [splitk_plot.Plot(level=1, size=plots, ratio=1)] * hard + [splitk_plot.Plot(level=0, size=size)] * easy
    factors = [Factor(f"x{j + 1}", plot, type="continuous") for j, plot in enumerate(strata)]
    terms = partial_rsm_names({factor.name: "quad" if model == "quadratic" else "tfi" for factor in factors})
    functions = splitk_plot.default_fn(factors, Dopt() if criterion == "d" else Iopt(), model2Y2X(terms, factors))
    found = splitk_plot.create_splitk_plot_design(splitk_plot.create_parameters(factors, functions), n_tries=tries)
    return found[0][[factor.name for factor in factors]].to_numpy(float)


def our_design(hard, easy, plots, size, model, criterion):
    import doetune as dt

    names = [f"x{j + 1}" for j in range(hard)]
    keys = {"hard_to_change": names, "whole_plots": plots, "model": model, "criterion": criterion}
    return dt.optimal_design(hard + easy, plots * size, **keys).points


def timed(make, *arguments):
    start = time.process_time()
    return make(*arguments).tolist(), time.process_time() - start


def against_pyoptex(python):
    printed = subprocess.run([python, __file__, "pyoptex"], capture_output=True, text=True, check=True).stdout
    print("| case | efficiency | our seconds | pyoptex's | ratio |", "| --- " * 5 + "|", sep="\n")
    for (name, case), (theirs, seconds) in zip(CASES.items(), json.loads(printed.splitlines()[-1]), strict=True):
        our_design(1, 1, 4, 2, *case[4:])
        ours, own = timed(our_design, *case)
        ratio = merit(np.array(ours), *case[3:]) / merit(np.array(theirs), *case[3:])
        print(f"| {name} | {ratio:.1%} | {own:.2f} | {seconds:.1f} | {own / seconds:.2f} |", flush=True)


def simulated_power(repeats):
    import doetune as dt

    rng, plans = np.random.default_rng(0), [(4, 12, "linear", 1), (8, 24, "interactions", 1), (9, 30, "quadratic", 2)]
    for plots, runs, model, ratio in plans:
        design = dt.optimal_design(3, runs, model=model, hard_to_change=["x1"], whole_plots=plots)
        computed, sheet = dt.evaluate(design, model=model, variance_ratio=ratio, effect=1.5), design.to_frame()
        found = dict.fromkeys(["x1", "x2"], 0)
        for _ in range(repeats):
            noise = rng.normal(size=runs) + np.sqrt(ratio) * rng.normal(size=plots)[design.whole_plots - 1]
            table = sheet.assign(y=0.75 * (sheet.x1 + sheet.x2) + noise)
            effects = dt.analyze(table, {"y": dt.Maximize()}, model=model).conclusion.surfaces["y"].effects
            for name in found:
                found[name] += effects.set_index("term").loc[name, "p"] < 0.05
        for name, count in found.items():
            print(
                plots,
                model,
                name,
                f"{computed.effects[name].power:.1%} computed, {count / repeats:.1%} found",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["peer", "power", "pyoptex"])
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--repeats", type=int, default=1000)
    options = parser.parse_args()
    if options.what == "pyoptex":
        for case in CASES.values():
            pyoptex_design(*case, 1)
        print(json.dumps([timed(pyoptex_design, *case, TRIES) for case in CASES.values()]))
    elif options.what == "peer":
        against_pyoptex(options.python)
    else:
        simulated_power(options.repeats)
