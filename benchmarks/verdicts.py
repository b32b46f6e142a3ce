"""How often whole studies say "better" when no factor matters, and how often their 95% intervals hold the truth."""

import argparse

import numpy as np

import doetune as dt
from doetune.analysis.estimate import estimate_difference, estimate_mean, mean_over_instances

SPACE = dt.Space({"a": dt.Real(0, 1, default=0.9), "b": dt.Real(0, 1, default=0.1), "c": dt.Integer(1, 9, default=5)})
BUDGET = 24

NOISES = {  # each has mean 0
    "normal": lambda rng: rng.normal(),
    "heavy-tailed (t, 3 d.f.)": lambda rng: rng.standard_t(3),
    "skewed (log-normal, 0.5)": lambda rng: rng.lognormal(-0.125, 0.5) - 1,
    "very skewed (log-normal, 1)": lambda rng: rng.lognormal(-0.5, 1) - 1,
}


def flat(a, b, c):
    return 10.0


def bowl(a, b, c):
    return 10 + 8 * (a - 0.3) ** 2 + 8 * (b - 0.7) ** 2


def study(mean, noise, seed):
    """Whether it said "better", whether the two intervals held the truth, and whether it doubted any effect."""

    def target(a, b, c, seed):
        return mean(a, b, c) + noise(np.random.default_rng([seed, int(a * 1e9), int(b * 1e9), c]))

    result = dt.tune(target, SPACE, {"y": dt.Minimize()}, budget=BUDGET, seed=seed)
    found = result.to_dict()
    truths = {"confirmed": mean(**result.best), "default": mean(**SPACE.default)}
    held = [found[key]["y"]["low"] <= truth <= found[key]["y"]["high"] for key, truth in truths.items()]
    return (
        found["verdict"] == "better",
        *held,
        any(each.code in ("no-effect", "gain-unexplained") for each in result.diagnostics),
    )


def intervals(noise, rng, samples=10_000):
    """From ten runs: coverage by Student's interval and by ours, ours over Student's width, and false "better"."""
    one, found = np.zeros(10, dtype=int), []
    for _ in range(samples):
        first, second = 10 + np.array([[noise(rng) for _ in one] for _ in range(2)])
        student, ours = mean_over_instances(first, one).student(), estimate_mean(first, one)
        held = [each.low <= 10 <= each.high for each in (student, ours)]
        wider = (ours.high - ours.low) / (student.high - student.low)
        found.append([*held, wider, estimate_difference(first - second, one).low > 0])
    return np.mean(found, axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=100)
    studies = parser.parse_args().studies
    print('| noise | Student covers | ours covers | our width | false "better" |\n' + "| --- " * 5 + "|")
    for name, noise in NOISES.items():
        print("| {} | {:.1%} | {:.1%} | {:.2f} | {:.1%} |".format(name, *intervals(noise, np.random.default_rng(0))))
    cases = [(flat, name) for name in NOISES] + [(bowl, "normal")]
    print('\n| factors | noise | "better" | recommendation covered | default covered | "no significant effect" |')
    print("|" + " --- |" * 6)
    for case, (mean, name) in enumerate(cases):
        shares = np.mean([study(mean, NOISES[name], case * studies + seed) for seed in range(studies)], axis=0)
        cells = ["none matters" if mean is flat else "two matter", name, *(f"{share:.1%}" for share in shares)]
        print(f"| {' | '.join(cells)} |", flush=True)
