"""Kernels in real processes, with a cache of their own."""

import os
import subprocess
import sys

import pytest

KERNELS = """
from doetune.compiled import kernel

@kernel
def twice(x):
    return 2 * x

@kernel
def plus_one(x):
    return twice(x) + 1
"""
PROGRAM = """
import logging, sys
logging.basicConfig(level="INFO")
{}
from kernels import plus_one
print("ready", flush=True)
sys.stdin.read()
print(plus_one(20))
"""
NO_FLOCK = """
import errno, fcntl
def refuse(*_):
    raise OSError(errno.{}, "no locks here")
fcntl.flock = refuse
"""

pytestmark = pytest.mark.slow


@pytest.fixture
def run(tmp_path):
    """Calls a kernel in `count` processes at the same moment, and gives what each one logged."""
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(count=1, before=""):
        options = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        words = [sys.executable, "-c", PROGRAM.format(before)]
        processes = [subprocess.Popen(words, cwd=tmp_path, env=environment, text=True, **options) for _ in range(count)]
        for process in processes:
            process.stdout.readline()
        for process in processes:
            process.stdin.close()
        logs = []
        for process in processes:
            with process:
                logs.append(process.stderr.read())
                assert process.stdout.read() == "41\n", logs[-1]
        return logs

    return run


def test_of_processes_that_start_together_one_compiles(run):
    assert sum("Compiling" in log for log in run(3)) == 1


def test_a_damaged_cache_is_compiled_again(run, tmp_path):
    run()
    for pattern, kept in (("*.nbi", 0), ("*.nbc", 100)):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(path.read_bytes()[:kept])
        assert "Compiling" in run()[0]
    assert "Compiling" not in run()[0]


@pytest.mark.skipif(sys.platform == "win32", reason="flock and limits on a file's size are Unix's")
def test_a_stale_lock_and_a_full_disk_hold_nothing_up(run, tmp_path):
    # Python would keep the .pyc files that the limit cuts short.
    full = "import resource; sys.dont_write_bytecode = True; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert "cannot be kept in" in run(before=full)[0]
    run()
    [home] = (tmp_path / "cache").glob("doetune_*")
    (home / "compile.lock").write_text(f"{os.getpid()}\nanother-machine\n")
    for cause in ("ENOSYS", "ENOLCK"):
        assert "Waiting" not in run(before=NO_FLOCK.format(cause))[0]


FORKS = """
import multiprocessing, numba
from kernels import plus_one

def own(x):
    return numba.njit(lambda y: y + 1)(x)

def ours(x):
    return plus_one(x)

plus_one(1)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert (pool.map(own, [1]), pool.map(ours, [0.5])) == ([2], [2.0])
assert not any(numba.core.event._registered.values())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_a_forked_process_compiles_its_own_functions_and_our_kernels(run):
    assert "Error" not in run(before=FORKS)[0]
