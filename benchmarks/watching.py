"""The share of a study's time that goes into its running report.html, for runs that take no time and that take 20
ms."""

import tempfile
import time

import doetune as dt
from doetune.report import running

spent, update = 0.0, running._Page.update


def timed(page, ledger):
    global spent
    start = time.perf_counter()
    update(page, ledger)
    spent += time.perf_counter() - start


def study(seconds, samples):
    def target(**values):
        time.sleep(seconds)
        return sum(values.values())

    space, ends = dt.Space({f"x{j}": dt.Real(0, 1) for j in range(6)}), []
    with tempfile.TemporaryDirectory() as folder:
        keys = {"method": "surface", "design": dt.latin_hypercube(space, samples), "out": folder}
        dt.tune(target, space, {"y": dt.Minimize()}, callback=lambda _: ends.append(time.perf_counter()), **keys)
    return ends[-1] - ends[0]


if __name__ == "__main__":
    running._Page.update = timed
    for seconds, samples in [(0.02, 1000), (0, 30_000)]:
        spent = 0.0
        whole = study(seconds, samples)
        print(f"{samples:,} runs in {whole:.0f} s: {spent / whole:.1%}")
