import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, RandomizedSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_estimator

import doetune as dt
from doetune.api.scikit_learn.held_out import splits
from doetune.api.scikit_learn.parameters import Parameters

X, Y = load_breast_cancer(return_X_y=True)


def test_lists_and_distributions_become_factors():
    given = {
        "a": stats.loguniform(1e-3, 10),
        "b": stats.uniform(2, 3),
        "c": stats.randint(1, 9),
        "d": np.array([8, 2, 4]),
        "e": [1, 1.0, "sqrt", None],
        "f": dt.Integer(1, 5),
    }
    parameters = Parameters(given, {"a": 0.0, "b": 2.5, "c": None, "d": 4, "e": 1.0, "f": 1.0})
    wanted = [
        dt.Real(1e-3, 10, log=True),
        dt.Real(2, 5),
        dt.Integer(1, 8),
        dt.Ordinal([2, 4, 8]),
        dt.Categorical(given["e"]),
    ]
    assert list(parameters.space.axes[:5]) == wanted
    assert parameters.of(parameters.baseline) == {"a": 0.0, "b": 2.5, "c": None, "d": 4, "e": 1.0}


def test_a_pipeline_with_objects_and_several_grids():
    pipeline = Pipeline([("scale", "passthrough"), ("model", KNeighborsClassifier(150))])
    grids = [
        {"scale": [StandardScaler(), MinMaxScaler()], "model__n_neighbors": stats.randint(1, 30)},
        {"model": [DecisionTreeClassifier(random_state=0)], "model__max_depth": [1, 2]},
    ]
    search = pickle.loads(pickle.dumps(dt.DesignSearchCV(pipeline, grids, 10, scoring="neg_brier_score").fit(X, Y)))
    table = search.cv_results_
    assert len(table["params"]) == len(table["split4_test_score"]) == 10
    assert search.best_score_ == table["mean_test_score"].max()
    assert repr(search.best_estimator_["scale"]) == repr(search.best_params_["scale"])
    assert search.result_.verdict == "better"


class Spy(ClassifierMixin, BaseEstimator):
    """Notes the rows that it is given, which its one column numbers."""

    calls = []  # noqa: RUF012

    def __init__(self, level=0):
        self.level = level

    def fit(self, rows, y):
        self.classes_, self.trained_ = np.unique(y), set(rows[:, 0])
        return self

    def score(self, rows, y):
        self.calls.append((self.trained_, set(rows[:, 0])))
        return self.level


def test_the_verdict_rests_on_rows_that_the_search_never_saw():
    Spy.calls.clear()
    search = dt.DesignSearchCV(Spy(), {"level": [1, 2, 3]}).fit(np.arange(200)[:, None], np.arange(200) % 2)
    seen = set().union(*(rows for call in Spy.calls[:15] for rows in call))
    assert len(seen) == 160
    assert set().union(*(tested for trained, tested in Spy.calls if trained == seen)) == set(range(200)) - seen
    assert search.result_.confirmed.loc["score", "difference_mean"] == 3
    assert len(search.best_estimator_.trained_) == 200


def test_held_out_rows_keep_to_groups_and_to_time():
    rows, groups = np.zeros((300, 1)), np.arange(300) % 30
    folds, tests = splits(GroupKFold(5), rows, None, groups, False)
    assert sum(len(set(groups[part])) for part in [tests[0][0], *(part for _, part in tests)]) == 30
    folds, tests = splits(TimeSeriesSplit(5), rows, None, None, False)
    assert max(part.max() for _, part in folds) < min(part.min() for _, part in tests)


def test_nested_cross_validation_several_scores_and_failing_fits():
    data, y = load_diabetes(return_X_y=True)
    search = dt.DesignSearchCV(Ridge(), {"alpha": stats.loguniform(1e-3, 100)}, 5, cv=3)
    assert cross_val_score(search, data, y, cv=2).min() > 0.4
    search.set_params(params={"alpha": [-1.0, 0.1, 10.0]}, scoring=["r2", "neg_max_error"], refit="r2")
    with warnings.catch_warnings(action="ignore"):
        assert search.fit(data, y, sample_weight=np.ones(len(y))).best_params_ == {"alpha": 0.1}
    assert dt.DesignSearchCV(Ridge(), {"alpha": [1, 2]}).fit(data[:20], y[:20]).result_.verdict is None


@pytest.mark.slow
def test_shuffled_labels_are_seldom_better():
    params, verdicts = {"max_depth": stats.randint(1, 12), "min_samples_leaf": stats.randint(1, 30)}, []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        search = dt.DesignSearchCV(
            DecisionTreeClassifier(random_state=0), params, 10, scoring="roc_auc", random_state=seed
        )
        verdicts.append(search.fit(rng.normal(size=(200, 4)), rng.permutation(200) % 2).result_.verdict)
    assert None not in verdicts
    assert verdicts.count("better") <= 3


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "name"), [(Ridge(), "alpha"), (LogisticRegression(), "C")])
def test_it_passes_the_checks_that_randomized_search_passes(estimator, name):
    def failed(search):
        with warnings.catch_warnings(action="ignore"):
            checks = check_estimator(search, on_fail=None, on_skip=None)
        return {each["check_name"]: each["exception"] for each in checks if each["status"] == "failed"}

    theirs = failed(RandomizedSearchCV(estimator, {name: [0.1, 1.0]}, n_iter=2, cv=2, random_state=0))
    ours = failed(dt.DesignSearchCV(estimator, {name: [0.1, 1.0]}, 2, cv=2))
    assert {check: error for check, error in ours.items() if check not in theirs} == {}


@pytest.mark.slow
def test_scikit_learn_is_optional():
    code = "import sys; sys.modules['sklearn'] = None\nfrom doetune import *\nimport doetune\ndoetune.DesignSearchCV"
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "line 4" in ended.stderr
    assert "pip install scikit-learn" in ended.stderr
