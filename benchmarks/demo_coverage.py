"""How often the demo's 95% intervals hold GAME's true IGD, over ten seeds of the study.

The truth is the mean of 100 fresh seeds, at 30 random settings and at each study's recommendation. It has an error of
its own, so the shares are a little too low.
"""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np

import doetune as dt

DEMO = tomllib.loads((Path(__file__).parents[1] / "studies" / "game-cf1.toml").read_text())
FACTORS = {name: dt.Integer(f["low"], f["high"], default=f["default"]) for name, f in DEMO["factors"].items()}
SPACE = dt.Space(FACTORS, constraints=DEMO["constraints"])
GOALS = {"igd": dt.Minimize(), "spread": dt.Maximize()}
PLAN = {key: DEMO["strategy"][key] for key in ("method", "design", "runs", "replicates")}


def game(seed, instance="CF1", **setting):
    return dt.moea.score("game", instance, seed, **setting)


@cache
def truth(**setting):
    return np.mean([game(10**6 + seed, **setting)["igd"] for seed in range(100)])


def covered(result, settings):
    low, high = (result.predict(settings)["igd", end].to_numpy() for end in ("low", "high"))
    means = np.array([truth(**setting) for setting in settings])
    return np.array([np.mean((low <= means) & (means <= high)), np.mean(high - low)])


if __name__ == "__main__":
    settings, rows = SPACE.settings(SPACE.sample(30, np.random.default_rng(0))), []
    for seed in range(1, 11):
        result = dt.tune(game, SPACE, GOALS, instances=["CF1"], seed=seed, confirm=0, **PLAN)
        rows.append([*covered(result, settings), *covered(result, [result.best]), truth(**result.best)])
        print(seed, result.best, np.round(rows[-1], 4), flush=True)
    held, width, at_best, _, igd = np.mean(rows, axis=0)
    print(f"random settings {held:.0%}, at a width of {width:.4f}; recommendations {at_best:.0%}, with IGD {igd:.4f}")
