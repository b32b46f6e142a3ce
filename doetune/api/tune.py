"""`doetune.tune`."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from doetune.analysis.desirability import Goals
from doetune.analysis.instance_scale import Aggregate
from doetune.errors import InputError
from doetune.report.result import Result
from doetune.report.running import watching
from doetune.space.space import Space
from doetune.study.drive import run_study
from doetune.study.execution.executors import check_workers
from doetune.study.ledger import earlier_source
from doetune.study.setup.definition import define_study
from doetune.study.setup.target_keys import make_target
from doetune.study.store import open_store
from doetune.study.strategies.registry import DEFAULT_METHOD, Method


def tune(
    target: Callable[..., Any] | Sequence[Any],
    space: Space,
    responses: Goals,
    budget: int | None = None,
    *,
    seed: int = 0,
    method: Method = DEFAULT_METHOD,
    instances: Iterable[Any] | str | None = None,
    test_instances: Iterable[Any] | str | None = None,
    aggregate: Aggregate = "equal",
    fixed: Mapping[str, Any] | None = None,
    workers: Any = 1,
    parallel: int | None = None,
    out: str | os.PathLike[str] | None = None,
    confirm: int | None = None,
    explain: int = 0,
    timeout: float | None = None,
    time_limit: float | None = None,
    noisy: bool | None = None,
    earlier: Any = None,
    try_first: Sequence[Mapping[str, Any]] | None = None,
    exit_codes: Sequence[int] | None = None,
    env: Mapping[str, str] | None = None,
    design: Any = None,
    runs: int | None = None,
    replicates: int | None = None,
    settings: Sequence[Mapping[str, Any]] | None = None,
    samples: int | None = None,
    second_order: bool | None = None,
    sampler: Any = None,
    start: Literal["random", "uniform"] | None = None,
    pareto: bool | None = None,
    max_steps: int | None = None,
    pruner: Any = None,
    baseline: Mapping[str, Any] | None = None,
    patience: int | None = None,
    candidates: Any = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    noise_factors: Sequence[str] | None = None,
    tolerances: Mapping[str, float] | None = None,
    progress: bool | None = None,
    callback: Callable[[Any], Any] | None = None,
    **keys: Any,
) -> Result:
    """Find the best setting of a noisy target, how sure that is, and which factors matter.

    Parameters
    ----------
    target : callable or list
        A function of the factors by name that returns a number or a dict of responses; it also gets `seed` and
        `instance` if it names them. Or a command, as a list of arguments with {placeholders}.
    space : Space
        The factors, with their defaults and constraints.
    responses : dict
        A goal for each response, such as ``{"loss": Minimize()}``. A `Record` has none, and only gets shares.
    budget : int, optional
        The most calls that go into the choice.
    seed : int, default 0
        All of the study's randomness flows from it.
    method : {"sequential", "surface", "optuna", "compare", "sobol", "morris"}, default "sequential"
        The strategy.
    instances : list, dict or str, optional
        The cases that one setting has to serve: a list, a dict of objects by name, or a glob of files.
    test_instances : list, dict or str, optional
        Cases that the search never sees, on which the verdict is measured.
    aggregate : {"equal", "mean"}, default "equal"
        Whether each instance has an equal say, or the plain mean counts, in which costly instances weigh most.
    fixed : dict, optional
        Further arguments for every call.
    workers : int, executor or Dask client, default 1
        Where the runs are made. The result does not depend on it.
    parallel : int, optional
        The most runs in flight; proposals then do not wait for a whole batch. Give about 1.5 times the workers.
    out : path, optional
        A folder for the store and the report. The same call goes on from where it stopped.
    confirm : int, optional
        Further runs on fresh seeds, for the recommendation and again for the default; 0 for none. By default a tenth
        of the search, from 10 to 30.
    explain : int, default 0
        Further runs for the ablation, which measures what each change from the default earns.
    timeout : float, optional
        Seconds after which a run is ended.
    time_limit : float, optional
        Seconds after which the search starts no further run. With it, `budget` may be left out.
    noisy : bool, optional
        Whether repeating a run tells anything new. By default, whether the target takes a seed.
    earlier : DataFrame, path, Result or optuna.Study, optional
        Finished runs, which inform the search and do not count against the budget. A path names a table or the folder
        of a study.
    try_first : list of dict, optional
        Settings to run first. A factor that is left out stands at its default.
    exit_codes : list of int, optional
        Those of a command that has succeeded; by default 0.
    env : dict, optional
        Environment variables for a command, whose values may hold {placeholders}.
    design, runs, replicates : optional
        For "surface": a kind of design or a Design, its number of runs, and how often each is made.
    settings : list of dict, optional
        For "compare", which takes `replicates` too: the settings.
    samples, second_order : optional
        For "sobol" and "morris": the number of samples, and for "sobol" whether pairs of factors get shares too.
    pareto : bool, optional
        For "sequential" and "optuna": search for the whole trade-off between the responses, and give it as `pareto`.
    sampler, start : optional
        For "optuna": a sampler or its name, and how the search opens.
    max_steps : int, optional
        The target yields its responses after each of up to so many steps, such as epochs; a command prints them. Poor
        runs are then stopped early, and `budget` counts whole runs' worth of steps.
    pruner : optional
        For "optuna" with `max_steps`: a pruner or its name.
    baseline : dict, optional
        The setting to compare with, in place of the factors' defaults. Its values may lie outside the space.
    patience : int, optional
        End the search after so many runs without a gain beyond the noise.
    candidates : DataFrame, path or list of dict, optional
        The only settings that can be run, for "sequential" and "surface".
    groups : dict, optional
        For "sobol" and "morris": lists of factors by name. Each moves as one, and gets one share.
    noise_factors, tolerances : optional
        For "sequential" and "surface", as in `analyze`: what varies in use. The confirmation draws both afresh.
    progress : bool, optional
        Whether to show the stage, the best so far and the time left. By default, in a terminal or a notebook.
    callback : callable, optional
        Called after each run with a state that has `runs`, `best` and `stage`. Returning True ends the search, which
        is then confirmed.
    **keys
        Any other key of the method.

    Returns
    -------
    Result
        Print it for a summary. It is also written to `out`.

    Raises
    ------
    InputError
        When something given is wrong.
    StudyError
        When the study cannot go on. Finished runs are kept in `out`.

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"size": dt.Integer(1, 9, default=2)})
    >>> result = dt.tune(lambda size: (size - 6) ** 2, space, {"cost": dt.Minimize()}, budget=9)
    >>> result.best, result.verdict
    ({'size': 6}, 'better')
    """
    check_workers(workers)
    if not isinstance(progress, bool | None):
        raise InputError(f"progress must be True, False or None, not {progress!r}")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of the study's state, not {callback!r}")
    names = [*getattr(space, "names", ()), *(fixed if isinstance(fixed, Mapping) else ())]
    names += ["max_steps"] if max_steps else []
    keys |= {"budget": budget, "confirm": confirm, "explain": explain, "parallel": parallel, "time_limit": time_limit}
    keys |= {"earlier": earlier, "try_first": try_first, "design": design, "runs": runs, "replicates": replicates}
    keys |= {"settings": settings, "samples": samples, "second_order": second_order}
    keys |= {"sampler": sampler, "start": start, "pareto": pareto, "pruner": pruner}
    keys |= {"baseline": baseline, "patience": patience, "candidates": candidates}
    keys |= {"groups": groups, "noise_factors": noise_factors, "tolerances": tolerances}
    study = define_study(
        make_target(target, names, responses, exit_codes=exit_codes, env=env),
        space,
        responses,
        seed=seed,
        method=method,
        keys=given_keys(keys),
        instances=instances,
        test_instances=test_instances,
        aggregate=aggregate,
        fixed=fixed,
        timeout=timeout,
        noisy=noisy,
        max_steps=max_steps,
    )
    folder = None if out is None else Path(out)
    with open_store(folder) as store:
        with watching(folder, progress) as watcher:
            outcome = run_study(study, store, workers, watcher, callback=callback)
        result = Result(outcome.conclusion, outcome)
        if folder:
            result.save(folder)
    return result


def given_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of `[strategy]` that a call gave, with another study's runs as a table."""
    given = {key: value for key, value in keys.items() if value is not None}
    if (earlier := given.get("earlier")) is not None:
        given["earlier"] = earlier.runs if isinstance(earlier, Result) else earlier_source(earlier)
    return given
