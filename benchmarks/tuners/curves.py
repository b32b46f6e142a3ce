"""`max_steps` against TPE with Hyperband, and against our search with whole runs, for the same number of steps.

Prints the table from the results in `results/curves/`. `--run CONTENDER...` first measures the seeds that those lack,
and `--redo` all of them again. Develop on seeds from 100. The networks need scikit-learn.
"""

import argparse
import warnings
from functools import cache
from itertools import product

import numpy as np
import peers
from outside import ratio
from problems import VALIDATION, Problem, problem
from stored import Stored
from tasks import box

import doetune as dt

OURS, CONTENDERS = "sequential", ("sequential", "Hyperband", "whole")
FAMILIES = {"LCBench": VALIDATION["LCBench"], "slow starters": ["late", "reversed"], "networks": ["digits"]}
EPOCHS = 27


def task(name):
    """The problem, its steps, and the whole runs' worth of them that a search may take."""
    if name in FAMILIES["LCBench"]:
        return problem(name, 0), 52, 7
    return (_digits() if name == "digits" else _slow_starter(name)), EPOCHS, 10


def _slow_starter(name):
    """The best settings learn slowest. In "late" one of three kinds gains nothing until half its steps are over."""
    space, steps = dt.Space(box(3, 0, 1) | {"kind": dt.Categorical(["a", "b", "c"])}), np.arange(1, EPOCHS + 1)

    def curve(setting, seed=None):
        rate, other = setting["x1"], (setting["x2"] - 0.7) ** 2
        if name == "reversed":
            return (other + 2 * (rate - 0.25) ** 2 + 3 * (1 - rate) * (1 - steps / EPOCHS) ** 2).tolist()
        learnt = 1 / (1 + np.exp(0.7 * EPOCHS - steps)) if setting["kind"] == "b" else 0.7 * (1 - np.exp(-steps / 2))
        return (1 - learnt + other + (rate - 0.25) ** 2).tolist()

    return Problem(space, None, lambda setting: curve(setting)[-1], False, 10, curve)


@cache
def _digits():
    """scikit-learn's MLP on 500 digits. The measure is the log-loss on the others, over three fresh seeds."""
    from sklearn.datasets import load_digits
    from sklearn.metrics import log_loss
    from sklearn.model_selection import train_test_split
    from sklearn.neural_network import MLPClassifier

    images, labels = load_digits(return_X_y=True)
    train, test, known, unknown = train_test_split(images / 16, labels, train_size=500, random_state=0)
    space = dt.Space(
        {
            "learning_rate_init": dt.Real(1e-5, 1, log=True),
            "alpha": dt.Real(1e-7, 1, log=True),
            "batch_size": dt.Integer(16, 256, log=True),
            "hidden_layer_sizes": dt.Integer(8, 256, log=True),
            "beta_1": dt.Real(0.1, 0.99),
            "activation": dt.Categorical(["relu", "tanh", "logistic"]),
        }
    )

    def curve(setting, seed):
        network = MLPClassifier(**setting, random_state=np.random.RandomState(seed))
        for _ in range(EPOCHS):
            with warnings.catch_warnings(action="ignore"):
                network.partial_fit(train, known, classes=range(10))
            yield log_loss(unknown, network.predict_proba(test))

    return Problem(space, None, lambda best: np.mean([[*curve(best, seed)][-1] for seed in range(3)]), True, 10, curve)


def hyperband(found, steps, budget, seed):
    """It may finish the trial in which its steps run out."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler, pruner = optuna.samplers.TPESampler(seed=seed), optuna.pruners.HyperbandPruner(1, steps)
    study, rng, spent = (
        optuna.create_study(sampler=sampler, pruner=pruner, study_name=str(seed)),
        np.random.default_rng(seed),
        0,
    )
    while spent < steps * budget:
        trial = study.ask()
        for step, loss in enumerate(found.curve(peers.suggested(trial, found.space), int(rng.integers(2**30))), 1):
            trial.report(loss, step)
            if step < steps and trial.should_prune():
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                break
        else:
            study.tell(trial, loss)
        spent += step
    return study.best_params


def measure(contender, name, seed):
    found, steps, budget = task(name)
    keys = {"seed": seed, "noisy": found.noisy, "confirm": 0, "progress": False}

    def stepwise(seed, **setting):
        yield from found.curve(setting, seed)

    if contender == "Hyperband":
        best = hyperband(found, steps, budget, seed)
    elif contender == "whole":
        best = dt.tune(
            lambda seed, **x: [*found.curve(x, seed)][-1], found.space, {"y": dt.Minimize()}, budget, **keys
        ).best
    else:
        best = dt.tune(stepwise, found.space, {"y": dt.Minimize()}, budget, max_steps=steps, **keys).best
    return {"regret": float(found.regret(best))}


def report(rows, families):
    print(f"| task | {' | '.join(rows)} | ratio to Hyperband |", "| --- " * (len(rows) + 2) + "|", sep="\n")
    for name in rows[OURS]:
        cells = [f"{np.mean([row['regret'] for row in own[name]]):.3f} ({len(own[name])})" for own in rows.values()]
        print(f"| {name} | {' | '.join(cells)} | {ratio(rows[OURS], rows['Hyperband'], [name])} |")
    if names := families.get("LCBench"):
        rows["GPSampler, 20 whole runs"] = {name: Stored("outside", "GPSampler").rows(name) for name in names}
        for peer, own in rows.items():
            mean = np.mean([row["regret"] for name in names for row in own[name]])
            print(f"LCBench, {peer}: mean {mean:.3f}; ours against it {ratio(rows[OURS], own, names)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for flag in ("--run", "--redo"):
        parser.add_argument(flag, nargs="+", default=[], choices=CONTENDERS)
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=list(FAMILIES))
    parser.add_argument("--seeds", type=int, default=15)
    options = parser.parse_args()
    families = {family: FAMILIES[family] for family in options.families}
    names = [name for members in families.values() for name in members]
    stores = {contender: Stored("curves", contender) for contender in CONTENDERS}
    for contender in options.redo:
        stores[contender].forget(names)
    for contender, name in product(options.run + options.redo, names):
        stores[contender].complete(name, range(options.seeds), measure)
    report({contender: {name: store.rows(name) for name in names} for contender, store in stores.items()}, families)


if __name__ == "__main__":
    main()
