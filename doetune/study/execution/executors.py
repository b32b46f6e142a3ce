"""Choosing where runs are made, and feeding them there."""

import logging
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache, partial
from typing import Any

from doetune.errors import InputError, StudyError, whole_number
from doetune.machine import cores
from doetune.study.execution.packing import pack
from doetune.study.execution.pool import Pool, dismiss_guest, run_as_guest
from doetune.study.targets.call import Evaluator, Job, Reply
from doetune.study.targets.function import Function

MAX_WORKERS = 1024  # each is a process and four pipes; more call for a cluster
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_WAKE_SECONDS = 0.2  # a signal that is delivered to another thread does not end this one's wait
_RECOUNT_SECONDS = 1.0  # a cluster grows and shrinks; each count is a call to its scheduler
_JOBS_PER_THREAD = 2  # on a cluster one waits behind each that runs: it hides the network, and makes `adapt` grow

Record = Callable[[int, Reply], None]
Execute = Callable[[Iterable[tuple[int, Job]], Record], None]
"""Makes the numbered jobs, and records each reply in the calling thread as soon as it is there.

The jobs may run dry and give more after the next reply. It returns when they are dry and no run is under way.
"""


def check_workers(workers: Any) -> None:
    if not hasattr(workers, "submit"):
        whole_number("workers", workers, 1, MAX_WORKERS)


def capacity(workers: Any) -> int | None:
    """How many runs `workers` can make at once. None for an executor that does not tell, or a cluster yet to start."""
    if not hasattr(workers, "submit"):
        return int(workers)
    if _is_dask(workers):
        with _blaming_the_executor():
            return sum(workers.nthreads().values()) or None
    # `concurrent.futures` has no public way to ask. Its pools and loky's have the first, and mpi4py's the second.
    count = getattr(workers, "_max_workers", None) or getattr(workers, "num_workers", None)
    return count if isinstance(count, int) else None


def _is_dask(workers: Any) -> bool:
    return hasattr(workers, "scheduler_info")


def _window(workers: Any) -> Callable[[], int]:
    """How many jobs to keep under way. One that waits in a queue was proposed early, and may outlast a time limit."""
    if not _is_dask(workers):
        size = capacity(workers) or MAX_WORKERS
        return lambda: size

    @lru_cache(maxsize=1)
    def counted(_period: float) -> int:
        return _JOBS_PER_THREAD * (capacity(workers) or 1)

    return lambda: counted(time.monotonic() // _RECOUNT_SECONDS)


@contextmanager
def open_executor(evaluator: Evaluator, workers: Any, timeout: float | None) -> Iterator[Execute]:
    """`workers` is a count, a `concurrent.futures` executor or a Dask client.

    A function object without a time limit runs in this process when `workers` is 1 or a thread pool. Everything else
    runs in worker processes, under an executor too, so that a crash or a time-out is only a failed run.
    """
    target = evaluator.target
    in_place = isinstance(target, Function) and callable(target.source) and timeout is None
    with ExitStack() as stack:
        if in_place and isinstance(workers, ThreadPoolExecutor):
            yield partial(_feed, lambda job: workers.submit(evaluator, job), _window(workers))
        elif hasattr(workers, "submit"):
            study = uuid.uuid4().hex
            stack.callback(dismiss_guest, study)
            options = {}
            if _is_dask(workers):
                options = {"pure": False}
                stack.callback(_dismiss_on_dask, workers, study)
            submit = partial(workers.submit, run_as_guest, study, pack(evaluator), timeout, **options)
            yield partial(_feed, submit, _window(workers))
        elif in_place and workers == 1:
            yield partial(_one_by_one, evaluator)
        else:
            share = workers > 1 and isinstance(target, Function)
            limits = dict.fromkeys(_THREAD_LIMITS, str(max(1, cores() // workers))) if share else {}
            pool = Pool(pack(evaluator), timeout, limits)
            threads = stack.enter_context(ThreadPoolExecutor(workers))
            stack.callback(pool.close)
            yield partial(_feed, lambda job: threads.submit(pool.run, job), _window(workers))


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with: pip install 'doetune[cluster]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}; check the address it printed") from None
    with client:
        if not client.nthreads():
            logging.getLogger("doetune").info("The scheduler has no workers yet; the runs start when one joins.")
        yield client


def _dismiss_on_dask(client: Any, study: str) -> None:
    if client.status == "running":
        with suppress(Exception):  # the cluster may be gone, and then so are its workers
            client.run(dismiss_guest, study, on_error="ignore", callback_timeout=10)


def _one_by_one(evaluator: Evaluator, jobs: Iterable[tuple[int, Job]], record: Record) -> None:
    for number, job in jobs:
        record(number, evaluator(job))


def _feed(
    submit: Callable[[Job], Any], window: Callable[[], int], jobs: Iterable[tuple[int, Job]], record: Record
) -> None:
    """Keep `window()` jobs under way. Every reply that is there is recorded before the next job is asked for."""
    jobs, dry = iter(jobs), False
    done: queue.SimpleQueue[int] = queue.SimpleQueue()
    under_way: dict[int, Any] = {}
    polled: list[int] = []  # jobs that cannot call back, such as submitit's
    try:
        while under_way or not dry:
            if done.empty() and not dry and len(under_way) < window():
                numbered = next(jobs, None)
                dry = numbered is None
                if numbered:
                    number, job = numbered
                    with _blaming_the_executor():
                        under_way[number] = submit(job)
                    if hasattr(under_way[number], "add_done_callback"):
                        under_way[number].add_done_callback(lambda _, number=number: done.put(number))
                    else:
                        polled.append(number)
                continue
            try:
                number = done.get(timeout=_WAKE_SECONDS)
            except queue.Empty:
                with _blaming_the_executor():
                    for number in [number for number in polled if under_way[number].done()]:
                        polled.remove(number)
                        done.put(number)
                continue
            with _blaming_the_executor():
                reply = under_way[number].result()
            record(number, reply)
            del under_way[number]
            dry = False
    except (KeyboardInterrupt, StudyError):
        for number, future in under_way.items():
            with suppress(Exception):
                if future.done() and not (reply := future.result()).error:
                    record(number, reply)
        raise
    finally:
        for future in under_way.values():
            with suppress(Exception):
                future.cancel()


@contextmanager
def _blaming_the_executor() -> Iterator[None]:
    """A lost cluster or a broken pool says nothing about a setting, so its runs stay to be made."""
    try:
        yield
    except StudyError:
        raise
    except (Exception, CancelledError) as error:
        raise StudyError(
            f"the workers could not go on ({type(error).__name__}: {error}). Finished runs are kept; start again"
        ) from None
