"""`doetune.Experiment`."""

import logging
import os
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from doetune.analysis.desirability import Goals
from doetune.analysis.instance_scale import Aggregate
from doetune.api.tune import given_keys
from doetune.errors import InputError, whole_number
from doetune.report.result import Result
from doetune.space.space import Space
from doetune.study.ask_tell import Campaign
from doetune.study.by_hand import computed, run_sheets
from doetune.study.setup.definition import define_study
from doetune.study.store import Store, open_store
from doetune.study.strategies.registry import DEFAULT_METHOD, Method
from doetune.tables.read import read_table


class Experiment:
    """A study whose runs you make yourself: `ask` for a sheet, fill in its responses, and `tell` it.

    With `out`, the same call picks the study up again, as do the commands.

    Parameters
    ----------
    space, responses, budget, seed, method, instances, aggregate, out, confirm, explain, earlier, try_first
        As for `tune`.
    **keys
        The method's own keys, such as `runs` for "surface"; `baseline`, `patience` and `candidates`, as for `tune`;
        `noise_factors` and `tolerances` too; and `hard_to_change` and `whole_plots`, as for `optimal_design`.

    Examples
    --------
    >>> import doetune as dt
    >>> oven = dt.Space({"heat": dt.Real(160, 240, default=180)})
    >>> experiment = dt.Experiment(oven, {"rise": dt.Maximize()}, method="surface", runs=6, confirm=2)
    >>> while not experiment.done:
    ...     sheet = experiment.ask()
    ...     experiment.tell(sheet.assign(rise=9 - ((sheet.heat - 210) / 30) ** 2))
    >>> round(experiment.result().best["heat"])
    210
    """

    def __init__(
        self,
        space: Space,
        responses: Goals,
        budget: int | None = None,
        *,
        seed: int = 0,
        method: Method = DEFAULT_METHOD,
        instances: Iterable[Any] | None = None,
        out: str | os.PathLike[str] | None = None,
        confirm: int | None = None,
        aggregate: Aggregate = "equal",
        explain: int = 0,
        earlier: Any = None,
        try_first: Sequence[Mapping[str, Any]] | None = None,
        **keys: Any,
    ) -> None:
        keys |= {"budget": budget, "confirm": confirm, "explain": explain, "earlier": earlier, "try_first": try_first}
        self._definition = define_study(
            None,
            space,
            responses,
            seed=seed,
            method=method,
            keys=given_keys(keys),
            instances=instances,
            aggregate=aggregate,
        ).definition
        self._folder = None if out is None else Path(out).absolute()
        self._in_memory = None
        if out is None:
            store = Store.in_memory()
            weakref.finalize(self, store.close)
            self._in_memory = Campaign(store, self._definition)
        self.ask()

    def ask(self, n: int | None = None) -> pd.DataFrame:
        """The runs that are wanted and not yet told.

        Parameters
        ----------
        n : int, optional
            Give at most so many, the first ones. They are given again until they are told.

        Returns
        -------
        DataFrame
            One row a run, with empty responses; no rows at the end. `seed` is for a target that can use one.
        """
        most = None if n is None else whole_number("n", n, 1)
        with self._campaign() as campaign:
            sheet = run_sheets.ask(campaign, seeds=True, most=most)
        return sheet.assign(**{name: np.full(len(sheet), computed.EMPTY) for name in self._definition.task.responses})

    def tell(self, results: pd.DataFrame | Iterable[Mapping[str, Any]] | str | os.PathLike[str]) -> None:
        """Take back a sheet, whole or in part.

        Parameters
        ----------
        results : DataFrame, path or list of dict
            Rows with `run` and the responses. One with empty responses is not done yet, and the word "failed" in place
            of a response marks a failed run. Where a factor was not set as asked, give the value that was really run.
            A row with the factors and no `run` is a run of your own. NaN marks a failed run in a dict, and in a
            DataFrame unless other rows have results.
        """
        responses = list(self._definition.task.responses)
        if isinstance(results, pd.DataFrame):
            results = computed.from_frame(results, responses)
        elif not isinstance(results, str | os.PathLike):
            results = computed.from_rows([results] if isinstance(results, Mapping) else results, responses)
        table = read_table(results)
        with self._campaign() as campaign:
            if not run_sheets.tell(campaign, table):
                logging.getLogger("doetune").warning("The table held no new result.")

    @property
    def done(self) -> bool:
        """Whether no more runs are wanted."""
        return self.ask().empty

    def result(self) -> Result:
        """The result, which is also written to `out`. Before the end it has the best setting so far, unconfirmed.

        Returns
        -------
        Result
        """
        with self._campaign() as campaign:
            if (waiting := campaign.pending()) and not campaign.ledger.succeeded:
                raise InputError(f"the study still waits for {len(waiting)} runs; ask for them, and tell their results")
            outcome = campaign.outcome()
            result = Result(outcome.conclusion, outcome)
            if self._folder:
                result.save(self._folder)
        return result

    @contextmanager
    def _campaign(self) -> Iterator[Campaign]:
        """A folder is held only during a call, since days may pass between two."""
        if self._in_memory:
            yield self._in_memory
        else:
            with open_store(self._folder) as store:
                yield Campaign(store, self._definition)
