"""How the responses vary in use, as a table and as advice."""

import math
from dataclasses import astuple

from doetune.analysis.findings import Findings
from doetune.report.content.formatting import aim, interval, level, number, percent
from doetune.report.content.text_table import TextTable
from doetune.text import listed


def variation_table(findings: Findings) -> TextTable | None:
    if not findings.variation:
        return None
    rows = []
    for name, own in findings.variation.items():
        outside = "" if math.isnan(own.outside.mean) else "{} ({} to {})".format(*map(_rate, astuple(own.outside)))
        cells = [interval(own.mean), interval(own.sd), outside]
        rows.append([f"{name} ({aim(findings.runs.goals[name])})", *cells])
    note = f"Single runs as {listed(findings.disturbances.names)} and the noise vary, by the model. With 95% intervals."
    return TextTable("In use", ["Response", "Mean", "Standard deviation", "Beyond its limits"], rows, note)


def variation_advice(findings: Findings) -> list[str]:
    sentences = []
    for name, own in findings.variation.items():
        source, share = next(iter(own.sources.items()))
        text = f"Of the variance of {name} in use, {percent(share)} comes from {source}."
        if own.tighten:
            sd, outside = own.halved[own.tighten]
            missed = "" if math.isnan(outside) else f", with {_rate(outside)} beyond its limits"
            text += f" Halving the tolerance of {own.tighten} would bring its deviation to {number(sd, 2)}{missed}."
        elif own.halved:
            text += " No tolerance is worth tightening for it."
        if own.steadiest:
            setting, mean = own.steadiest
            values = listed(f"{key} = {level(findings.space.factors[key], value)}" for key, value in setting.items())
            text += f" The noise moves it least at {values}, but its mean there is {number(mean, 3)}."
        sentences.append(text)
    return sentences


def _rate(share: float) -> str:
    return "<0.01%" if 0 < share < 1e-4 else f"{100 * share:.2g}%" if share < 0.99 else percent(share)
