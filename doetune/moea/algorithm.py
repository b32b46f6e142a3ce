"""Running any of the algorithms: the one loop over its generations, with the callback and the checkpoint."""

import os
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from doetune.designs.design import random_stream
from doetune.errors import InputError
from doetune.moea.checkpoint import open_checkpoint
from doetune.moea.checks import MAX_EVALUATIONS
from doetune.moea.evaluations import Evaluations
from doetune.moea.problems.foreign import as_problem
from doetune.moea.search import Front, Search, Tracer


class Algorithm:
    """Each algorithm states its method in `evolve`."""

    evaluations: int | None

    def evolve(self, search: Search, rng: np.random.Generator) -> Iterator[None]:
        """Yields at the end of each generation."""
        raise NotImplementedError

    def solve(
        self,
        problem: Any,
        seed: int = 0,
        *,
        executor: Executor | None = None,
        trace: bool = False,
        point: ArrayLike | None = None,
        start: Any = None,
        callback: Callable[[Front], Any] | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> Front:
        """Minimise a problem.

        An exception from the problem, or an interrupt, passes on with the front so far as its attribute `front`.

        Parameters
        ----------
        problem : Problem or pymoo problem
            What to minimise.
        seed : int
            The same seed gives the same front.
        executor : concurrent.futures.Executor, optional
            Evaluates each point as a task of its own. The front is the same as without it.
        trace : bool
            Record indicators at each generation. They need the problem's reference front, or `point`.
        point : array_like, optional
            The reference point of the trace's hypervolume.
        start : array_like, Front or list of dict, optional
            Points to evaluate first, as members of the first population; settings, for a problem with a space.
        callback : callable, optional
            Gets the front so far after each generation. Returning True ends the run.
        checkpoint : path, optional
            A file that keeps every evaluation. With it, the same call goes on from where a run stopped, to the same
            front.

        Returns
        -------
        Front

        Examples
        --------
        >>> import doetune as dt
        >>> front = dt.moea.GAME(evaluations=2000, archive=20).solve(dt.moea.get_problem("LW1"), seed=1)
        >>> front.objectives.shape
        (20, 2)
        """
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function of the front so far, not {callback!r}")
        problem = as_problem(problem)
        tracer = Tracer(problem, point) if trace else None
        with open_checkpoint(checkpoint, problem) as kept:
            search = self.search(Evaluations(problem, executor, kept), seed, start, tracer)
            try:
                with closing(self.run(search, seed)) as generations:
                    for _ in generations:
                        if callback and isinstance(answer := callback(search.front()), bool | np.bool_) and answer:
                            break
            except BaseException as error:
                _attach_front(error, search)
                raise
        return search.front()

    def search(self, evaluations: Evaluations, seed: int, start: Any = None, tracer: Tracer | None = None) -> Search:
        return Search(evaluations, self.evaluations or MAX_EVALUATIONS, seed, start, tracer)

    def run(self, search: Search, seed: int) -> Generator[None, None, None]:
        for _ in self.evolve(search, random_stream(seed)):
            search.end_generation()
            yield


def _attach_front(error: BaseException, search: Search) -> None:
    error.front = front = search.front_so_far()  # type: ignore[attr-defined]
    if front and not isinstance(error, InputError):
        error.add_note(f"This exception's attribute `front` holds what was found: {front}")
