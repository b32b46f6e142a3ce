import numpy as np
import pytest

from doetune.search.bifurcation import harmless_changes


def played(changes, cases, harmless):
    """The changes that are undone, and the number of runs."""
    made = {}
    while (progress := harmless_changes(changes, cases, lambda *run: made.get(run))).wanted:
        made.update({run: harmless(*run) for run in progress.wanted})
    return progress.undone, len(made)


@pytest.mark.parametrize("seed", range(30))
def test_what_is_undone_is_harmless_in_every_case_and_nothing_idle_is_kept(seed):
    """Some changes act in some cases only, and some pairs stand in for each other."""
    rng = np.random.default_rng(seed)
    count, cases = int(rng.integers(1, 60)), int(rng.integers(1, 6))
    needs = [
        (set(rng.choice(count, rng.integers(1, 3)).tolist()), rng.random(cases) < 0.6) for _ in range(rng.integers(8))
    ]

    def harmless(undone, case):
        return not any(group <= undone and acts[case] for group, acts in needs)

    undone, _ = played(range(count), cases, harmless)
    assert all(harmless(undone, case) for case in range(cases))
    assert set(range(count)) - undone <= set().union(*(group for group, acts in needs if acts.any()))


def test_three_among_400_take_few_runs():
    undone, runs = played(range(400), 4, lambda undone, case: not undone & {5, 170, 333})
    assert (set(range(400)) - undone, runs < 70) == ({5, 170, 333}, True)
