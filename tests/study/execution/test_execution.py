"""Targets that crash, hang and flood, in real worker processes."""

import ctypes
import multiprocessing
import os
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import pytest

import doetune as dt

pytestmark = pytest.mark.slow

LOSS = {"loss": dt.Minimize()}


def each_once(target, values, **options):
    space = dt.Space({"x": dt.Categorical(values)})
    return dt.tune(target, space, LOSS, method="compare", confirm=0, **options)


def test_every_kind_of_failure_is_stored_and_the_study_goes_on():
    def target(x):
        print(f"about to try {x}", file=sys.stderr)
        print("chatter")
        actions = {
            "raise": lambda: [][0],
            "segfault": lambda: ctypes.string_at(0),
            "exit": lambda: os._exit(7),
            "killed": lambda: os.kill(os.getpid(), 9),
            "nan": lambda: float("nan"),
            "missing": lambda: {"other": 1},
            "input": input,
        }
        return actions.get(x, lambda: len(x))()

    causes = {"raise": "IndexError", "segfault": "SIGSEGV", "exit": "code 7", "killed": "SIGKILL", "nan": "NaN"}
    causes |= {"missing": "no 'loss'", "input": "EOFError"}
    if sys.platform == "win32":  # which has no signals, and where ctypes catches the crash
        causes |= {"segfault": "access violation", "killed": "code 9"}
    result = each_once(target, ["first", *causes, "last"], workers=2)
    runs = result.runs.set_index("x")
    assert result.best == {"x": "last"}
    assert result.to_dict()["runs"] == {"ok": 2, "failed": 7, "timeout": 0}
    for name, cause in causes.items():
        assert cause in runs.error[name].partition("\n")[0]
        assert f"about to try {name}" in runs.error[name]
        assert runs.error[name].count("about to try") == 1


SLEEPERS = """
import os, subprocess, sys, time
if sys.argv[1] == "hang":
    sleep = [sys.executable, "-S", "-c", "import time; time.sleep(60)"]
    child = subprocess.Popen(sleep)
    apart = "env={'SYSTEMROOT': r'C:/Windows'}, creationflags=8" if os.name == "nt" else "start_new_session=True"
    detach = f"import subprocess as s; print(s.Popen({sleep}, {apart}, stdout=s.DEVNULL, stderr=s.DEVNULL).pid)"
    orphan = int(subprocess.check_output([sys.executable, "-S", "-c", detach]))
    open(sys.argv[2], "w").write(f"{os.getpid()} {child.pid} {orphan}")
    print("still thinking", file=sys.stderr, flush=True)
    time.sleep(60)
print(1)
"""


@pytest.mark.parametrize("kind", ["command", "function"])
def test_a_time_out_ends_the_whole_tree(kind, tmp_path, alive, until):
    words = [sys.executable, "-S", "-c", SLEEPERS, "{x}", str(tmp_path / "pids")]

    def function(x):
        return float(subprocess.check_output([word.replace("{x}", x) for word in words]))

    runs = each_once(words if kind == "command" else function, ["hang", "quick"], timeout=3).runs
    assert runs.status.tolist() == ["timeout", "ok"]
    assert 3 <= runs.seconds[0] < 30
    assert "still thinking" in runs.error[0]
    pids = (tmp_path / "pids").read_text().split()
    assert len(pids) == 3
    until(lambda: not alive(pids), seconds=10)


def test_a_child_left_in_the_background_neither_blocks_the_run_nor_outlives_the_study(tmp_path, alive, until):
    sleep = [sys.executable, "-S", "-c", "import time; time.sleep(60)"]
    code = f"import subprocess, sys; print(subprocess.Popen({sleep}).pid if sys.argv[1] == 'a' else 0)"
    runs = each_once([sys.executable, "-S", "-c", code, "{x}"], ["a", "b"]).runs
    assert runs.seconds[0] < 30
    until(lambda: not alive([runs.loss[0]]), seconds=10)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_flood_of_output_does_not_fill_memory():
    code = (
        "import os\n"
        "for _ in range(100 * {x}): os.write(1, b'log line\\n' * 100_000); os.write(2, b'e' * 1_000_000)\n"
        "print(open(f'/proc/{os.getppid()}/status').read().split('VmHWM:')[1].split()[0])"
    )
    each_once(lambda x: 0, ["warm", "up"])
    tracemalloc.start()
    runs = each_once([sys.executable, "-S", "-c", code], [0, 1]).runs
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
    assert runs.loss[1] < runs.loss[0] + 20_000  # the worker's peak, in kB


@pytest.mark.skipif(sys.platform == "win32", reason="os.wait is Unix's")
def test_a_target_may_wait_for_all_its_children():
    def target(x):
        for _ in range(x):
            os.posix_spawn(sys.executable, [sys.executable, "-S", "-c", ""], {})
        ended = []
        with suppress(ChildProcessError):
            while True:
                ended.append(os.wait())
        return len(ended)

    assert each_once(target, [0, 2], timeout=60).runs.loss.tolist() == [0, 2]


def noisy(x, y, seed):
    import random

    return (x - 0.3) ** 2 + y + random.Random(seed + y).gauss(0, 0.1)


def study(**options):
    space = dt.Space({"x": dt.Real(0, 1, default=0.9), "y": dt.Integer(0, 4, default=2)})
    result = dt.tune(noisy, space, LOSS, method="surface", runs=9, replicates=2, confirm=4, seed=0, **options)
    return result.runs.drop(columns="seconds").to_dict(), result.to_json()


@pytest.mark.parametrize(
    "executor",
    [None, ThreadPoolExecutor, lambda count: ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))],
    ids=["two workers", "threads", "processes"],
)
def test_the_result_does_not_depend_on_where_runs_are_made(executor):
    if executor is None:
        assert study(workers=2) == study()
    else:
        with executor(2) as workers:
            assert study(workers=workers) == study()


def test_a_broken_executor_is_not_blamed_on_a_setting(tmp_path):
    with ThreadPoolExecutor(1) as closed:
        pass
    with pytest.raises(dt.StudyError, match="Finished runs are kept"):
        study(workers=closed, out=tmp_path)
    assert study(out=tmp_path) == study()


def test_a_target_that_cannot_travel_is_explained():
    lock = threading.Lock()
    with pytest.raises(dt.InputError, match="cannot be sent to a worker"):
        each_once(lambda x: lock.locked(), [1, 2], workers=2)


def test_loading_the_target_does_not_count_towards_its_time_limit():
    class Slow:
        def __reduce__(self):
            return time.sleep, (2,)

    slow = Slow()
    assert each_once(lambda x: x + (slow is None), [1, 2], timeout=1.5).runs.loss.tolist() == [2, 3]
