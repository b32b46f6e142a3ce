"""Every figure, as a function that draws on the matplotlib axes it is given, or on new ones, and returns them."""

from doetune.report.figures.ablation import ablation
from doetune.report.figures.curves import curves
from doetune.report.figures.designs import correlation_map, pairs, power, projection
from doetune.report.figures.effects import effects, half_normal, morris, pointwise, sensitivity
from doetune.report.figures.fronts import attainment, convergence, front
from doetune.report.figures.mixtures import ternary
from doetune.report.figures.models import contour, normal_quantiles, profiler, region, residuals
from doetune.report.figures.ranks import critical_difference
from doetune.report.figures.studies import comparison, failures, progress, trade_off

__all__ = [
    "ablation",
    "attainment",
    "comparison",
    "contour",
    "convergence",
    "correlation_map",
    "critical_difference",
    "curves",
    "effects",
    "failures",
    "front",
    "half_normal",
    "morris",
    "normal_quantiles",
    "pairs",
    "pointwise",
    "power",
    "profiler",
    "progress",
    "projection",
    "region",
    "residuals",
    "sensitivity",
    "ternary",
    "trade_off",
]
