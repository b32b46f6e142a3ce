"""`dt.analyze`: response surfaces and the best setting from a table of runs that are already done."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import pandas as pd

from doetune.analysis.columns.experiment import Experiment
from doetune.analysis.columns.readings import settled
from doetune.analysis.columns.replicates import stacked
from doetune.analysis.desirability import Goal, Goals, check_goals
from doetune.analysis.next_sheet import next_sheet
from doetune.analysis.optimum.recommend import analyze_runs
from doetune.api.report_folder import check_report_folder
from doetune.errors import InputError, whole_number
from doetune.report.result import Result
from doetune.space.space import Space
from doetune.study.setup.earlier import is_optuna_study
from doetune.tables.read import Table, file_name, read_table


def analyze(
    table: str | os.PathLike[str] | pd.DataFrame | Any,
    responses: Goals | None = None,
    *,
    factors: str | Sequence[str] | Space | None = None,
    block: str | Sequence[str] | None = None,
    whole_plot: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
    model: Literal["auto", "linear", "interactions", "quadratic"] | str = "auto",
    stack: bool = False,
    reduce: bool = False,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    noise_factors: str | Sequence[str] | None = None,
    tolerances: Mapping[str, float] | None = None,
) -> Result:
    """Fit a model to each response of a finished experiment, and find the best setting within the range of the data.

    Parameters
    ----------
    table : path, DataFrame or optuna.Study
        A CSV, TSV or xlsx file, or a DataFrame, with one row a run; or a study's complete trials.
    responses : dict
        A goal for each measured column, as in ``{"Yield": Maximize(), "Impurity": Limit(high=2)}``. For
        an Optuna study, by default its objectives and constraints.
    factors : str, list of str or Space, optional
        By default they are inferred. A name may end in ``:real``, ``:integer``, ``:log`` or ``:categorical``. A Space
        brings its types, steps and constraints. Columns with a constant sum are a mixture, and get Scheffé's model.
    block : str or list of str, optional
        The columns that group the runs, such as a day. By default they are inferred; ``[]`` means none.
    whole_plot : str or list of str, optional
        The column that labels the whole plots of a split plot, or the factor that was set once in each block. By
        default it is inferred; ``[]`` means none.
    covariates : str or list of str, optional
        Numbers that were measured beside the runs, such as a starting weight. They are modelled, and never recommended.
    model : {"auto", "linear", "interactions", "quadratic"} or str, default "auto"
        "auto" chooses the terms that the design and the evidence support. Any other text lists them, as in
        ``"A + B + A:B + A^2"``; it is parsed, never executed.
    stack : bool, default False
        The responses are replicates of one measurement, side by side, and are analysed as one.
    reduce : bool, default False
        Drop weak terms, keeping the hierarchy.
    out : path, optional
        A folder for result.json and the report.
    seed : int, default 0
        For the search for the optimum and the sensitivity intervals. The same seed gives the same numbers.
    noise_factors : str or list of str, optional
        Factors that were set in the experiment, but vary in use. The recommendation is the best on average over them.
    tolerances : dict, optional
        By factor, the standard deviation with which it wanders about its set value. See `Result.variation`.

    Returns
    -------
    Result
        Its `best` is the recommended setting, or None when no factor has a significant effect.

    Examples
    --------
    >>> import doetune as dt
    >>> import pandas as pd
    >>> runs = pd.DataFrame({"Heat": [150, 160, 170] * 2, "Yield": [71.2, 79.9, 75.1, 70.8, 80.1, 74.9]})
    >>> dt.analyze(runs, {"Yield": dt.Maximize()}, model="Heat + Heat^2").best
    {'Heat': 161}
    """
    seed = whole_number("seed", seed, 0)
    check_report_folder(out)
    if is_optuna_study(table):
        from doetune.api.trials import read_trials

        runs, goals, space = read_trials(table, None if responses is None else check_goals(responses))
        factors = space if factors is None else factors
    else:
        goals, runs = check_goals(responses, limits_alone=True), read_table(table)
    if stack:
        runs, goals = _as_one_response(runs, goals)
    groupings = {"block": block, "whole_plot": whole_plot, "covariates": covariates}
    experiment = Experiment.of(runs, goals, factors=factors, model=model, **groupings)
    for name in experiment.series:
        raise InputError(f"responses.{name}: a curve has no response surface; `sensitivity` gives its shares")
    keys: dict[str, Any] = {"noise_factors": noise_factors, "tolerances": tolerances, "reduce": reduce, "seed": seed}
    experiment = experiment.with_factors([noise_factors] if isinstance(noise_factors, str) else noise_factors)
    found = settled(experiment, partial(analyze_runs, model=model, guess=False, **keys), model)
    found = replace(found, planned=True) if is_optuna_study(table) else found
    path = os.fspath(table) if isinstance(table, str | os.PathLike) else None
    found = replace(found, source=file_name(table))
    result = Result(found if is_optuna_study(table) else found.noting(next_sheet(found, path)))
    if out is not None:
        result.save(out)
    return result


def _as_one_response(runs: Table, goals: Goals) -> tuple[Table, dict[str, Goal]]:
    goal, *others = goals.values()
    if any(other != goal for other in others):
        raise InputError("stack joins the responses into one, but their goals differ; give each the same")
    runs, name = stacked(runs, [runs.column(name) for name in goals])
    return runs, {name: goal}
