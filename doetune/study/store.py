"""The SQLite file that holds a study. Each run is committed as it ends; docs/architecture.md gives the format."""

import errno
import json
import logging
import os
import random
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from urllib.parse import quote

from filelock import FileLock, Timeout

from doetune.errors import InputError, StudyError
from doetune.machine import lacks_locks
from doetune.space.factors import Setting, setting_from_json
from doetune.study.targets.call import Reply

FILE_NAME = "study.sqlite"
VERSION = 3
MAKE_ROOM = "Finished runs are kept: make room on the disk or within your quota, and start again to go on"
_LOCK_NAME = ".study.lock"
_RESERVE_NAME = ".study.reserve"
_RESERVE_BYTES = 1 << 16
_APPLICATION = int.from_bytes(b"DOET")
_SYNC_SECONDS = 1.0
_JOURNAL_BYTE, _WRITE_AHEAD = 18, b"\x02"  # in the header of an SQLite file
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = 1;
CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE batches (number INTEGER PRIMARY KEY, stage TEXT NOT NULL, state TEXT NOT NULL);
CREATE TABLE runs (
    number INTEGER PRIMARY KEY, batch INTEGER NOT NULL REFERENCES batches,
    setting TEXT NOT NULL, instance INTEGER NOT NULL, replicate INTEGER NOT NULL, seed INTEGER NOT NULL,
    status TEXT, responses TEXT, seconds REAL, error TEXT
);
"""
_FINISH = "UPDATE runs SET status=?, responses=?, seconds=?, error=?, actual=?, curve=? WHERE number=?"
_UPGRADES = {
    2: """
ALTER TABLE batches ADD COLUMN seen INTEGER;
ALTER TABLE runs ADD COLUMN cap REAL;
ALTER TABLE runs ADD COLUMN actual TEXT;
""",
    3: """
ALTER TABLE runs ADD COLUMN steps INTEGER;
ALTER TABLE runs ADD COLUMN curve TEXT;
""",
}
"""What leads to each version from the one before. A store is read as it is, and upgraded when it is first written."""


@dataclass(slots=True)
class Run:
    number: int
    """Counted from 1, in the order in which runs were asked for."""
    batch: int
    setting: Setting
    instance: int
    replicate: int
    seed: int
    reply: Reply | None = None
    """None until the run has been made."""
    cap: float | None = None
    actual: Setting | None = None
    """For a run by hand, the setting on its sheet and then the one that was really run, where that is another."""
    steps: int | None = None
    """After which it is to be stopped."""

    @property
    def made(self) -> Setting:
        return self.actual or self.setting


class StoredBatch(NamedTuple):
    stage: str
    state: Any
    """The strategy's."""
    seen: int | None = None
    """The number of leading runs that the strategy was shown; None for all before the batch."""


@dataclass(frozen=True)
class Contents:
    """All that a store holds, read at one moment."""

    facts: dict[str, Any]
    batches: list[StoredBatch]
    runs: list[Run]


class Store:
    def __init__(self, connection: sqlite3.Connection, path: Path | None) -> None:
        self.path = path
        self._connection = connection
        self._synced = -_SYNC_SECONDS
        self._logging = False

    @classmethod
    def in_memory(cls) -> "Store":
        connection = sqlite3.connect(":memory:", check_same_thread=False)
        connection.executescript(_SCHEMA)
        return cls(connection, None)

    def close(self) -> None:
        self._connection.close()

    def read(self) -> Contents:
        try:
            with self._connection as database:
                database.execute("BEGIN")
                facts = {key: json.loads(value) for key, value in database.execute("SELECT key, value FROM study")}
                rows = database.execute("SELECT * FROM batches ORDER BY number")
                batches = [StoredBatch(stage, json.loads(state), *rest) for _, stage, state, *rest in rows]
                runs = [_run(*row) for row in database.execute("SELECT * FROM runs ORDER BY number")]
        except (sqlite3.DatabaseError, ValueError, TypeError) as error:
            raise damaged(self.path, error) from None
        if any(run.number != i or not 0 <= run.batch < len(batches) for i, run in enumerate(runs, 1)):
            raise damaged(self.path, "runs are missing")
        return Contents(facts, batches, runs)

    def set(self, **facts: Any) -> dict[str, Any]:
        """Store the facts, and give them as they will be read."""
        with self._writing() as database:
            rows = [(key, json.dumps(value)) for key, value in facts.items()]
            database.executemany("INSERT OR REPLACE INTO study VALUES (?, ?)", rows)
        return {key: json.loads(text) for key, text in rows}

    def clear(self) -> None:
        with self._writing() as database:
            database.execute("DELETE FROM runs")
            database.execute("DELETE FROM batches")
            database.execute("DELETE FROM study")

    def add_batch(self, number: int, batch: StoredBatch, runs: Sequence[Run]) -> None:
        rows = (
            (
                r.number,
                r.batch,
                r.instance,
                r.replicate,
                r.seed,
                r.cap,
                r.steps,
                *map(json.dumps, (r.setting, r.actual)),
            )
            for r in runs
        )
        with self._writing() as database:
            database.execute(
                "INSERT INTO batches VALUES (?, ?, ?, ?)", (number, batch.stage, json.dumps(batch.state), batch.seen)
            )
            columns = "number, batch, instance, replicate, seed, cap, steps, setting, actual"
            database.executemany(f"INSERT INTO runs ({columns}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            database.executemany(_FINISH, _ends((run.number, run.reply, run.actual) for run in runs if run.reply))

    def withdraw(self, runs: int, batches: int) -> None:
        """Forget the runs that were asked for after the first `runs`, and likewise the batches."""
        with self._writing() as database:
            database.execute("DELETE FROM runs WHERE number > ?", (runs,))
            database.execute("DELETE FROM batches WHERE number >= ?", (batches,))

    def finish(self, replies: Iterable[tuple[int, Reply, Setting | None]]) -> None:
        """Store these run numbers' replies and actual settings: all of them, or none."""
        rows = _ends(replies)
        try:
            with self._writing() as database:
                database.executemany(_FINISH, rows)
        except StudyError:  # the study stops, but these runs were made: find room for them
            with suppress(OSError, sqlite3.DatabaseError):
                if self.path:
                    self.path.with_name(_RESERVE_NAME).unlink(missing_ok=True)
                self._connection.execute("PRAGMA wal_checkpoint(RESTART)")
            with self._writing() as database:
                database.executemany(_FINISH, rows)
            raise

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        """Every commit survives the process's death. One a second also waits for the disk, to survive a power cut."""
        sync = time.monotonic() - self._synced >= _SYNC_SECONDS
        try:
            if not self._logging:  # write-ahead logging makes commits cheap, and lets others read meanwhile
                self._connection.execute("PRAGMA fullfsync = ON")  # macOS's fsync stops short of the disk
                self._upgrade()  # first, so that a kill during it leaves no store that looks as if it had lost its log
                if self.path and not _is_on_a_share(self.path.resolve()) and _can_log(self.path.parent):
                    self._connection.execute("PRAGMA journal_mode = WAL")
                self._logging = True
            if sync:
                self._connection.execute("PRAGMA synchronous = FULL")
            with self._connection:
                yield self._connection
            if sync:
                self._connection.execute("PRAGMA synchronous = NORMAL")
                with suppress(sqlite3.OperationalError):  # so that a copy of the one file holds the runs so far
                    self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
                self._synced = time.monotonic()
        except sqlite3.DatabaseError as error:
            raise unwritable(self.path, error) from None

    def _upgrade(self) -> None:
        [version] = self._connection.execute("PRAGMA user_version").fetchone()
        for newer in range(version + 1, VERSION + 1):
            with self._connection:
                self._connection.executescript(f"BEGIN; {_UPGRADES[newer]} PRAGMA user_version = {newer};")


def _ends(replies: Iterable[tuple[int, Reply, Setting | None]]) -> list[tuple[Any, ...]]:
    """The values for `_FINISH`."""
    return [
        (r.status, json.dumps(r.values), r.seconds, r.error, json.dumps(actual), r.curve and json.dumps(r.curve), n)
        for n, r, actual in replies
    ]


def _run(*row: Any) -> Run:
    number, batch, setting, instance, replicate, seed, status, responses, seconds, error, *newer = row
    cap, actual, steps, curve = [*newer, None, None, None, None][:4]
    reply = Reply(status, json.loads(responses), seconds, error, curve=json.loads(curve or "null")) if status else None
    made = json.loads(actual or "null")
    asked = setting_from_json(json.loads(setting))
    return Run(number, batch, asked, instance, replicate, seed, reply, cap, made and setting_from_json(made), steps)


def damaged(path: Path | None, cause: object) -> InputError:
    return InputError(f"{path} is damaged ({cause}) and was left untouched; restore a copy, or use another folder")


def unwritable(path: Path | None, cause: object) -> StudyError:
    return StudyError(f"{path} cannot be written ({cause}). {MAKE_ROOM}")


def store_path(folder: Path) -> Path:
    """The store of a folder that has to hold one."""
    if not (folder / FILE_NAME).is_file():
        raise InputError(f"{folder} holds no study (there is no {FILE_NAME}); name the folder that a study wrote")
    return folder / FILE_NAME


def read_store(folder: Path) -> Contents:
    """The contents, without changing anything; it works while the study runs."""
    path = store_path(folder)
    _check_locks(folder)
    lost = _lost_log(path) if not in_use(folder) else None
    with closing(_connect_checked(path)) as connection:
        contents = Store(connection, path).read()
    if lost and not contents.facts:
        raise InputError(lost)
    if lost:
        logging.getLogger("doetune").warning(lost)
    return contents


@contextmanager
def open_store(folder: Path | None) -> Iterator[Store]:
    """The folder's store, made if need be, for this process alone. Without a folder it is kept in memory."""
    if folder is None:
        with closing(Store.in_memory()) as store:
            yield store
        return
    path = folder / FILE_NAME
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _check_locks(folder)
            stack.enter_context(FileLock(folder / _LOCK_NAME, timeout=0.5))
        except Timeout:
            # Without flock the lock is a marker file, which outlives a process that is killed.
            stale = f". If none is running, delete {folder / _LOCK_NAME}" if lacks_locks(folder) else ""
            raise InputError(
                f"{folder} is in use by another doetune process; wait for it, or use another folder{stale}"
            ) from None
        except OSError as error:
            raise InputError(
                f"{folder} cannot be used as the study's folder ({error.strerror}); choose another"
            ) from None
        try:
            if not path.exists():
                _create(path)
            elif lost := _lost_log(path):
                logging.getLogger("doetune").warning(lost)
            _connect_checked(path).close()
            stack.enter_context(_reserve(folder / _RESERVE_NAME))
            connection = stack.enter_context(closing(sqlite3.connect(path, timeout=30)))
        except (sqlite3.DatabaseError, OSError) as error:
            raise unwritable(path, error) from None
        stack.callback(_fold_log, connection)
        yield Store(connection, path)


def in_use(folder: Path) -> bool:
    """Whether a process has the folder's store open for writing."""
    if not (folder / _LOCK_NAME).exists():
        return False
    try:
        with FileLock(folder / _LOCK_NAME, timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def _check_locks(folder: Path) -> None:
    if lacks_locks(folder, "lockf"):
        raise InputError(
            f"{folder} is on a file system without locks, which a study's store needs. Nothing was changed; "
            "use a folder on a local disk, and copy it here afterwards"
        )


def _lost_log(path: Path) -> str | None:
    """A warning, if the store was left in the middle of a study and the log of its last commits is not beside it."""
    log = _companions(path)[1]
    with suppress(OSError), path.open("rb") as file:
        if file.read(_JOURNAL_BYTE + 1)[_JOURNAL_BYTE:] == _WRITE_AHEAD and not (log.exists() and log.stat().st_size):
            return (
                f"The log file {log} is missing. If the store was copied from a study that was running or killed, "
                "the last runs are in that file; copy the whole folder."
            )
    return None


def _can_log(folder: Path) -> bool:
    """Write-ahead logging needs shared memory, which some network file systems refuse only at the first write."""
    probe = folder / f".{FILE_NAME}.probe"
    try:
        with closing(sqlite3.connect(probe)) as connection:
            connection.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL; PRAGMA user_version = 1;")
    except sqlite3.DatabaseError:
        return False
    finally:
        for file in (probe, *_companions(probe)):
            with suppress(OSError):
                file.unlink()
    return True


def _is_on_a_share(path: PurePath) -> bool:
    r"""Whether it is of the form \\server\share, on Windows."""
    return path.drive.startswith("\\\\") and not path.drive.endswith(":")


def _uri(path: PurePath) -> str:
    """Of an absolute path. SQLite refuses a host in a URI, so the server of a share has to stand in its path."""
    text = path.as_posix()
    text = "//" + text.removeprefix("//?/UNC/") if text.startswith("//?/UNC/") else text.removeprefix("//?/")
    return f"file://{'' if text.startswith('/') else '/'}{quote(os.fsencode(text), safe='/:')}"


def _create(path: Path) -> None:
    """Under another name first, so that a store is never half made."""
    draft = path.with_name(f".{FILE_NAME}.new")
    for stale in (draft, *_companions(draft), *_companions(path)):
        stale.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as connection:
        connection.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
    draft.replace(path)


@contextmanager
def _reserve(path: Path) -> Iterator[None]:
    """Hold a little disk space, to give up for the runs that are ending when the disk fills."""
    try:
        try:
            path.write_bytes(random.Random(0).randbytes(_RESERVE_BYTES))  # which no file system can compress
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
        yield
    finally:
        path.unlink(missing_ok=True)


def _companions(path: Path) -> list[Path]:
    return [path.with_name(f"{path.name}-{ending}") for ending in ("journal", "wal", "shm")]


def _connect_checked(path: Path) -> sqlite3.Connection:
    mode = "rw" if _companions(path)[0].exists() else "ro"  # only a writer can undo a half-done commit
    with ExitStack() as stack:
        try:
            connection = sqlite3.connect(f"{_uri(path.absolute())}?mode={mode}", uri=True, timeout=30)
            stack.callback(connection.close)
            [application], [version] = (
                connection.execute(f"PRAGMA {n}").fetchone() for n in ("application_id", "user_version")
            )
            if version > VERSION:
                raise InputError(
                    f"{path} has format version {version}, from a newer doetune (this one reads up to {VERSION}), "
                    "and was left untouched; upgrade doetune"
                )
            if application != _APPLICATION or version < 1:
                raise damaged(path, "it is no doetune store")
            if (verdict := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise damaged(path, verdict.splitlines()[-1])
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise unwritable(path, error) from None
            if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY):
                raise InputError(
                    f"{path} cannot be opened ({error}); check its permissions, and close other programs"
                ) from None
            raise damaged(path, error) from None
        stack.pop_all()
    return connection


def _fold_log(connection: sqlite3.Connection) -> None:
    """Leave one plain file, which can be copied or read from a read-only place. If this fails, nothing is lost."""
    with suppress(sqlite3.DatabaseError):
        connection.execute("PRAGMA busy_timeout = 500")
        connection.execute("PRAGMA journal_mode = DELETE")
