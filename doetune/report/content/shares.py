"""The leading factors' shares as bars, for the report's first screen."""

from typing import NamedTuple

from doetune.analysis.findings import Findings
from doetune.report.content.formatting import number, percent

_MAX_BARS = 6


class Bar(NamedTuple):
    name: str
    verdict: str
    text: str
    ends: tuple[float, ...]
    """The value and its interval, in percent of the full width."""


class Bars(NamedTuple):
    title: str
    summary: str
    bars: list[Bar]
    note: str


def share_bars(findings: Findings) -> list[Bars]:
    drawn = []
    for name, found in findings.sensitivity.items():
        if found.declined or not found.significant:
            continue
        ranked = sorted(found.importance, key=lambda factor: found.verdict(factor) != "matters")
        sizes = {factor: found.importance[factor] for factor in ranked[:_MAX_BARS]}
        full = (max(size.high for size in sizes.values()) or 1.0) if found.mu_star else 1.0
        bars = [
            Bar(
                factor,
                found.verdict(factor),
                number(size.mean, 3) if found.mu_star else percent(max(size.mean, 0)),
                tuple(round(100 * min(max(x / full, 0), 1), 1) for x in (size.mean, size.low, size.high)),
            )
            for factor, size in sizes.items()
        ]
        notes = [f"The first {len(bars)} of {len(ranked):,}." * (len(ranked) > len(bars)), "Lines are 95% intervals."]
        notes += ["Orange is undecided."] * any(bar.verdict == "undecided" for bar in bars)
        notes += [f"{len(found.locked):,} that cannot move alone are not ranked."] * bool(found.locked)
        title = f"What moves {f'log({name})' if found.log else name}, by {found.measure}"
        drawn.append(Bars(title, found.summary(name), bars, " ".join(filter(None, notes))))
    return drawn
