import copy

import pytest

import doetune as dt
from doetune.study.setup.resume_rules import conflicts, only_the_search_differs

pytestmark = pytest.mark.slow

OLD = {
    "factors": {"x": {"low": 0, "high": 1}},
    "target": {"function": "f", "instances": ["a"], "test_instances": ["b"]},
    "responses": {"y": {"goal": "minimize"}},
    "strategy": {"budget": 20},
}


def changed(part, **keys):
    new = copy.deepcopy(OLD)
    new[part] = {key: value for key, value in (new[part] | keys).items() if value is not None}
    return new


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        (changed("strategy", explain=50, parallel=8, time_limit=9, budget=30), True),
        (changed("strategy", budget=None, time_limit=9), True),
        (changed("strategy", budget=10), False),
        (changed("target", aggregate="mean", test_instances=["b", "c"]), True),
        (changed("target", test_instances=["c", "b"]), False),
        (changed("target", test_instances=None), False),
        (changed("target", instances=["a", "c"]), False),
    ],
)
def test_only_changes_that_leave_the_runs_true_are_allowed(new, allowed):
    assert (not conflicts(OLD, new)) == allowed


def test_earlier_is_offered_only_while_the_target_is_the_same():
    assert only_the_search_differs(OLD, changed("factors", x={"low": 0, "high": 2}))
    assert not only_the_search_differs(OLD, changed("target", fixed={"n": 2}))


def test_test_instances_added_later_give_the_result_of_a_study_that_had_them(tmp_path, monkeypatch):
    def study(**options):
        space = dt.Space({"x": dt.Integer(0, 2, default=2)})
        target = lambda x, instance, seed: x + instance + seed % 7 / 99  # noqa: E731
        return dt.tune(target, space, {"y": dt.Minimize()}, method="compare", instances=[1, 2], **options)

    monkeypatch.setattr(dt.Result, "save", lambda *_: None)
    study(out=tmp_path)
    assert study(out=tmp_path, test_instances=[3, 4]).to_json() == study(test_instances=[3, 4]).to_json()
