"""Having a problem evaluate points: here or on an executor, and through a checkpoint if there is one."""

from collections.abc import Iterator
from concurrent.futures import Executor, as_completed

import numpy as np

from doetune.arrays import Floats
from doetune.errors import InputError
from doetune.moea.checkpoint import Checkpoint
from doetune.moea.problems.problem import Problem
from doetune.moea.solutions import Solutions

_Part = tuple[list[int], Floats, Floats]
"""Some rows of a batch, with their objectives and violations."""


class Evaluations:
    def __init__(
        self, problem: Problem, executor: Executor | None = None, checkpoint: Checkpoint | None = None
    ) -> None:
        if executor is not None and not isinstance(executor, Executor):
            raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        self.problem, self._executor, self._checkpoint = problem, executor, checkpoint
        self._objectives = 0
        self._parts: list[_Part] = []

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Objectives and violations. If it raises, `partial` has those of the points that were finished."""
        self._parts = []
        if self.problem.vectorized and not (self._executor or self._checkpoint):
            objectives, violation = self.problem.evaluate(points)
            return self._checked(objectives), violation
        answers = [self._checkpoint and self._checkpoint.recall(point) for point in points]
        self._parts += [([row], each[0][None], np.array([each[1]])) for row, each in enumerate(answers) if each]
        for rows, objectives, violation in self._made(points, [row for row, each in enumerate(answers) if not each]):
            self._parts.append((rows, self._checked(objectives), violation))
            if self._checkpoint:
                self._checkpoint.keep(points[rows], objectives, violation)
        found, self._parts = self.partial(points), []
        assert found
        return found.objectives, found.violation

    def partial(self, variables: Floats) -> Solutions | None:
        """What the last call finished, in order, given a row of `variables` for each of its points."""
        if not self._parts:
            return None
        for _, objectives, _ in self._parts:
            self._checked(objectives)
        rows, objectives, violation = (np.concatenate(column) for column in zip(*self._parts, strict=True))
        return Solutions(variables[rows], objectives, violation).take(np.argsort(rows))

    def _made(self, points: Floats, rows: list[int]) -> Iterator[_Part]:
        """Each part as soon as it has to be kept."""
        problem = self.problem
        if self._executor:
            yield from self._on_workers(self._executor, points, rows)
        elif problem.vectorized or self._checkpoint:
            parts = [rows] if problem.vectorized and rows else [[row] for row in rows]
            yield from ((part, *problem.evaluate(points[part])) for part in parts)
        else:  # reading the answers together takes a tenth of the time
            returned = []
            try:
                for argument in problem.arguments(points):
                    returned.append(problem.call(argument))
            except BaseException:
                self._parts += [(rows[: len(returned)], *problem.read(returned, len(returned)))] if returned else []
                raise
            yield rows, *problem.read(returned, len(rows))

    def _on_workers(self, executor: Executor, points: Floats, rows: list[int]) -> Iterator[_Part]:
        """After a failure no further point is begun, but those under way are waited for, since they are paid for."""
        tasks, failure = {executor.submit(self.problem.evaluate, points[row]): row for row in rows}, None
        try:
            for task in as_completed(tasks):
                if task.cancelled():
                    continue
                if (error := task.exception()) is None:
                    yield [tasks[task]], *task.result()
                elif failure is None:
                    failure = error
                    for other in tasks:
                        other.cancel()
        finally:
            for task in tasks:
                task.cancel()
        if failure:
            raise failure

    def _checked(self, objectives: Floats) -> Floats:
        self._objectives = self._objectives or objectives.shape[1]
        if objectives.shape[1] != self._objectives:
            counts = f"{self._objectives} and {objectives.shape[1]}"
            raise InputError(f"{self.problem.name} must always return as many objectives, not {counts}")
        return objectives
