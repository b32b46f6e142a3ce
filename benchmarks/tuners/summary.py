"""The benchmark's table, its targets and its plot. `regrets` is {contender: {task: one regret a repeat}}."""

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import gmean
from tasks import TASKS

OURS = "sequential"
STYLES = {
    "sequential": ("#0072b2", "o"),
    "surface": ("#56b4e9", "s"),
    "random": ("#999999", "x"),
    "TPE": ("#d55e00", "D"),
    "irace": ("#009e73", "^"),
    "SMAC3": ("#cc79a7", "v"),
}


def regrets(rows, best):
    """A regret counts as at least a thousandth of the best value, so that hitting that value leaves ratios finite."""
    found = {contender: {} for contender in rows}
    for contender, own in rows.items():
        for name in TASKS:
            if scores := [row["score"] for row in own if row["task"] == name]:
                found[contender][name] = np.maximum(np.array(scores) - best[name], best[name] / 1000)
    return found


def medians(regrets, contender, names):
    return np.array([np.median(regrets[contender][name]) for name in names])


def table(regrets):
    names = list(regrets[OURS])
    lines = [["task", "factors", "budget", *regrets], ["---"] * (3 + len(regrets))]
    for name in names:
        task, row = TASKS[name], [np.median(regrets[contender][name]) for contender in regrets]
        cells = [("**{:g}**" if value == min(row) else "{:g}").format(float(f"{value:.2g}")) for value in row]
        lines.append([name, str(len(task.space)), str(task.budget), *cells])
    means = [gmean(medians(regrets, each, names) / medians(regrets, "TPE", names)) for each in regrets]
    lines.append(["geometric mean, TPE = 1", "", "", *(f"{mean:.2f}" for mean in means)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def targets(regrets):
    """Our ratio to each rival, with a 95% interval from resampling the repeats within each task."""
    names, rng, lines = list(regrets[OURS]), np.random.default_rng(0), []

    def resampled(contender):
        draws = [rng.choice(own, (2000, len(own))) for own in regrets[contender].values()]
        return gmean([np.median(draw, axis=1) for draw in draws], axis=0)

    for rival in list(regrets)[1:]:
        ratios = medians(regrets, OURS, names) / medians(regrets, rival, names)
        low, high = np.quantile(resampled(OURS) / resampled(rival), [0.025, 0.975])
        lines.append(
            f"against {rival}: lower on {(ratios < 1).sum()} of {len(names)} tasks; "
            f"geometric-mean ratio {gmean(ratios):.2f} ({low:.2f} to {high:.2f})"
        )
    return "\n".join(lines)


def plot(regrets, path):
    names = list(regrets[OURS])
    figure = Figure(figsize=(8, 6.4), layout="constrained")
    axes, unit = figure.subplots(), medians(regrets, "TPE", names)
    for place, (contender, own) in enumerate(regrets.items()):
        low, middle, high = np.array([np.quantile(own[name], [0.25, 0.5, 0.75]) for name in names]).T / unit
        colour, marker = STYLES[contender]
        rows = np.arange(len(names)) + (place - 2.5) * 0.13
        axes.hlines(rows, low, high, color=colour, linewidth=1)
        axes.plot(middle, rows, marker, color=colour, markersize=7 if contender == OURS else 4, label=contender)
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", zorder=0)
    axes.axvline(1, color="#444444", linewidth=0.6, zorder=1)
    axes.set_yticks(range(len(names)), names)
    axes.set(xscale="log", ylim=(len(names) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel("regret ÷ TPE's median regret (median and quartiles; left is better)")
    figure.legend(loc="outside upper center", ncols=len(regrets), frameon=False)
    figure.savefig(path, dpi=100)
