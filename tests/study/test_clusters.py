"""What clusters lack: shared memory for the store, and jobs that call back."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import doetune as dt

SPACE, GOALS = dt.Space({"n": dt.Integer(1, 4)}), {"y": dt.Minimize()}


def test_a_store_does_without_shared_memory(tmp_path, monkeypatch):
    class Unshared(sqlite3.Connection):
        def execute(self, text, *values):
            return super().execute(self.checked(text), *values)

        def executescript(self, text):
            return super().executescript(self.checked(text))

        def checked(self, text):
            if "= WAL" in text:
                raise sqlite3.OperationalError("disk I/O error")
            return text

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *given, **keys: connect(*given, **keys, factory=Unshared))
    assert dt.tune(lambda n: abs(n - 3), SPACE, GOALS, 4, out=tmp_path).best == {"n": 3}
    assert not list(tmp_path.glob("*probe*"))


def test_an_executor_whose_jobs_cannot_call_back_is_polled():
    with ThreadPoolExecutor(1) as threads:

        def submit(*given):
            future = threads.submit(*given)
            return SimpleNamespace(done=future.done, result=future.result, cancel=future.cancel)

        assert dt.tune(lambda n: abs(n - 3), SPACE, GOALS, 4, workers=SimpleNamespace(submit=submit)).best == {"n": 3}
