"""A file that keeps a run's evaluations.

An algorithm is a function of its seed and of the answers that it gets. So a run goes on by starting again and being
given the stored answers, and nothing of the algorithm's own state is stored.
"""

import json
import os
import sqlite3
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from doetune.arrays import Floats
from doetune.errors import InputError, StudyError, at
from doetune.fingerprint import callable_digest, constants_digest
from doetune.moea.problems.problem import Problem

VERSION = 1
_APPLICATION = 0x646F6563
_SCHEMA = f"""
BEGIN;
CREATE TABLE problem (name TEXT, domain TEXT, code TEXT);
CREATE TABLE evaluations (number INTEGER PRIMARY KEY, variables BLOB, objectives BLOB, violation REAL);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {VERSION};
"""
_DOUBLES = np.dtype("<f8")

Answer = tuple[Floats, float]
"""A point's objectives and violation."""


class Checkpoint:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._stored = database, defaultdict[bytes, deque[Answer]](deque)
        for x, f, violation in database.execute("SELECT variables, objectives, violation FROM evaluations"):
            self._stored[x].append((np.frombuffer(f, _DOUBLES), violation))

    def recall(self, point: Floats) -> Answer | None:
        """Each stored answer is given once, so that a noisy problem's repeats come back in their order."""
        answers = self._stored.get(point.astype(_DOUBLES).tobytes())
        return answers.popleft() if answers else None

    def keep(self, points: Floats, objectives: Floats, violation: Floats) -> None:
        blobs = ([row.tobytes() for row in part.astype(_DOUBLES)] for part in (points, objectives))
        try:
            with self._database:
                rows = zip(*blobs, violation.tolist(), strict=True)
                self._database.executemany("INSERT INTO evaluations VALUES (NULL, ?, ?, ?)", rows)
        except sqlite3.Error as error:
            raise StudyError(f"the checkpoint cannot be written ({error}); mend that, and start again") from None

    def agrees_with(self, problem: Problem) -> bool:
        """Whether the problem gives the stored answer at the last point that had one. That costs an evaluation."""
        for x, [(objectives, violation), *_] in reversed(self._stored.items()):
            if np.isfinite(violation):
                found, [missed] = problem.evaluate(np.frombuffer(x, _DOUBLES))
                stored, now = np.append(objectives, violation), np.append(found, missed)
                return stored.shape == now.shape and bool(np.allclose(stored, now, rtol=1e-9, atol=0))
        return True


@contextmanager
def open_checkpoint(path: str | os.PathLike[str] | None, problem: Problem) -> Iterator[Checkpoint | None]:
    """It refuses another problem's file: one of other variables, or of other code that gives another answer."""
    if path is None:
        yield None
        return
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"checkpoint must be a file's path, not {path!r}")
    with at(f"checkpoint {path}"):
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            database = sqlite3.connect(path, timeout=0)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"it cannot be opened ({error}); name another file") from None
    with closing(database):
        with at(f"checkpoint {path}"):
            checkpoint, code = _opened(database, problem)
        if code is None and not checkpoint.agrees_with(problem):
            raise InputError(f"checkpoint {path}: {problem.name} gives other answers than it holds; name another file")
        with database:
            database.execute("UPDATE problem SET code = ?", [_code(problem) if code is None else code])
        yield checkpoint


def _opened(database: sqlite3.Connection, problem: Problem) -> tuple[Checkpoint, str | None]:
    """With the digest of the problem's code, if that is the stored one."""
    domain, code = json.dumps(_domain(problem)), _code(problem)
    try:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            database.executescript(_SCHEMA)
            with database:
                database.execute("INSERT INTO problem VALUES (?, ?, ?)", (problem.name, domain, code))
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
            raise InputError("it is another program's database; name another file")
        if database.execute("PRAGMA user_version").fetchone()[0] > VERSION:
            raise InputError("it was written by a later release; upgrade doetune")
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = NORMAL")
        name, stored_domain, stored_code = database.execute("SELECT * FROM problem").fetchone()
        if stored_domain != domain:
            raise InputError(f"it belongs to {name}, a problem with other variables or bounds; name another file")
        return Checkpoint(database), code if code == stored_code else None
    except sqlite3.Error as error:
        raise InputError(
            f"it cannot be used ({error}); wait for a run that has it open, or name another file"
        ) from None


def _domain(problem: Problem) -> Any:
    if problem.space:
        return problem.space.to_dict()
    whole = np.broadcast_to(False if problem.integer is None else problem.integer, problem.lower.shape)
    return [problem.lower.tolist(), problem.upper.tolist(), whole.tolist()]


def _code(problem: Problem) -> str | None:
    code, constants = callable_digest(problem.function), constants_digest(problem.function)
    return code and constants and f"{code} {constants}"
