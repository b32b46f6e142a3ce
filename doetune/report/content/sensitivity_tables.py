"""The tables of sensitivity indices."""

from collections.abc import Iterator

from doetune.analysis.estimate import Estimate
from doetune.analysis.importance import Sensitivity
from doetune.report.content.formatting import interval, intervals_note, number
from doetune.report.content.text_table import TextTable


def sensitivity_tables(name: str, found: Sensitivity) -> Iterator[TextTable]:
    """Nothing when the analysis declined to rank the factors."""
    if found.declined:
        return
    subject = f"log {name}" if found.log else name
    if found.mu_star:
        header = ["Mean size (μ*)", "Mean (μ)", "Spread (σ)"]
        cells = {
            factor: [
                interval(size),
                number(found.mu.get(factor), 3),
                number(found.sigma[factor], 3),
            ]
            for factor, size in found.mu_star.items()
        }
        notes = [intervals_note(found.mu_star.values())]
    else:
        header, kinds = ["Shapley", "Alone", "Total"], (found.shapley, found.first, found.total)
        cells = {factor: [_share(own[factor]) if factor in own else "" for own in kinds] for factor in found.importance}
        notes = ["Shares of the variance with 95% intervals; the total includes interactions."]
    if found.noise and found.noise.high:
        notes.append(f"Noise, apart from these, is {_share(found.noise)} of one run's variance.")
    if found.model:
        notes.append("They come from a model of the runs, and the intervals include its error.")
    rows = [[factor, *own, found.verdict(factor)] for factor, own in cells.items()]
    header = ["Factor", *header, "Verdict"]
    yield TextTable(f"Sensitivity of {subject}", header, rows, " ".join(notes).strip(), (0, len(header) - 1))
    if found.second:
        rows = [[" and ".join(pair), _share(index)] for pair, index in found.second.items()]
        yield TextTable(f"Interactions in {subject}", ["Pair", "Share of the variance"], rows)


def _share(index: Estimate) -> str:
    return f"{index.mean:z.3f} ({index.low:z.3f} to {index.high:z.3f})"
