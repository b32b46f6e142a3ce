"""The default search behind scikit-learn's interface."""

from collections.abc import Callable, Sequence
from contextlib import closing
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from doetune.analysis.desirability import Maximize
from doetune.errors import InputError, StudyError

try:
    from sklearn.base import is_classifier
    from sklearn.model_selection import GridSearchCV, check_cv
    from sklearn.model_selection._search import BaseSearchCV
    from sklearn.utils import check_random_state, indexable
except ImportError:
    raise ImportError("DesignSearchCV needs scikit-learn; run `pip install scikit-learn`") from None

from doetune.api.scikit_learn.held_out import Split, splits
from doetune.api.scikit_learn.parameters import Parameters
from doetune.report.result import Result
from doetune.space.factors import Setting
from doetune.study.ask_tell import Campaign
from doetune.study.setup.definition import Definition, define_study
from doetune.study.setup.target_keys import make_target
from doetune.study.store import Run, Store
from doetune.study.targets.call import FAILED, OK, Reply

_SCORE = "score"


class DesignSearchCV(BaseSearchCV):
    """A search like scikit-learn's `RandomizedSearchCV`, which chooses its candidates as `tune` does.

    The last split's test rows are held out. The search cross-validates on the others, and then its best candidate and
    the estimator's own parameters are compared on the held-out rows. The refit uses all rows.

    Parameters
    ----------
    estimator : estimator
        Its own parameters are the baseline.
    params : dict, list of dict or Space
        For each parameter a list, a SciPy distribution or a factor. A distribution gives its range and its scale.
    budget : int, default 40
        The most candidates, each of which is cross-validated.
    cv, scoring, refit, n_jobs, verbose, pre_dispatch, error_score, return_train_score
        As in scikit-learn. With several scores, `refit` names the one to search by.
    random_state : int, default 0
        The search's seed.

    Attributes
    ----------
    result_ : Result
        With the verdict, the doubts, and which parameters matter. The verdict is None where too few rows, or a fixed
        list of splits, leave nothing to hold out.
    best_params_, best_estimator_, best_score_, best_index_, cv_results_
        As in scikit-learn.

    Examples
    --------
    >>> import doetune as dt
    >>> from sklearn.datasets import load_digits
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> tree = DecisionTreeClassifier(max_depth=2, random_state=0)
    >>> search = dt.DesignSearchCV(tree, {"max_depth": [1, 3, 9]}).fit(*load_digits(return_X_y=True))
    >>> search.best_params_, search.result_.verdict
    ({'max_depth': 9}, 'better')
    """

    _parameter_constraints: ClassVar = {**BaseSearchCV._parameter_constraints, "random_state": ["random_state"]}

    def __init__(
        self,
        estimator: Any,
        params: Any,
        budget: int = 40,
        *,
        cv: Any = 5,
        scoring: Any = None,
        refit: Any = True,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        self.params, self.budget, self.random_state = params, budget, random_state
        running = {"n_jobs": n_jobs, "verbose": verbose, "pre_dispatch": pre_dispatch, "error_score": error_score}
        super().__init__(
            estimator, cv=cv, scoring=scoring, refit=refit, return_train_score=return_train_score, **running
        )

    def fit(self, X: Any, y: Any = None, **params: Any) -> "DesignSearchCV":
        """Search, measure the verdict, and refit.

        Parameters
        ----------
        X, y, **params
            As in scikit-learn; `groups` go to the splitter.

        Returns
        -------
        DesignSearchCV
        """
        self._data = (X, y, params)
        try:
            super().fit(X, y, **params)
        finally:
            del self._data
        return self

    def _run_search(self, evaluate_candidates: Callable[..., Any]) -> None:
        try:
            self.result_, self._chosen = self._study(evaluate_candidates)
        except StudyError:  # no candidate has a score; scikit-learn has warned of that, and its refit shows the cause
            self.result_, self._chosen = None, 0

    def _study(self, evaluate_candidates: Callable[..., Any]) -> tuple[Result | None, int]:
        """The result, and its recommendation's place among the candidates."""
        (data, y), keys = indexable(*self._data[:2]), self._data[2]
        parameters, classes = Parameters(self.params, self.estimator.get_params()), is_classifier(self.estimator)
        cv = getattr(self, "_checked_cv_orig", None) or check_cv(self.cv, y, classifier=classes)
        folds, tests = splits(cv, data, y, keys.get("groups"), classes)
        made: list[Setting] = []
        with closing(Store.in_memory()) as store:
            campaign = Campaign(store, self._definition(parameters, len(tests)))
            while (runs := campaign.pending()) and not campaign.ledger.chosen:
                candidates = [parameters.of(run.setting) for run in runs]
                try:
                    scores = self._scores(evaluate_candidates(candidates, check_cv(folds)))[len(made) :]
                    made += [run.setting for run in runs]
                except ValueError:  # scikit-learn's answer to a batch in which every fit failed
                    if not made or self.error_score == "raise":
                        raise
                    scores = [np.nan] * len(runs)
                campaign.record({run.number: _reply(score) for run, score in zip(runs, scores, strict=True)})
            while runs := campaign.pending():
                campaign.record({run.number: self._measured(run, parameters, [folds, *zip(tests)]) for run in runs})
            outcome = campaign.outcome()
        return Result(outcome.conclusion, outcome), list(map(repr, made)).index(repr(outcome.conclusion.best))

    def _definition(self, parameters: Parameters, parts: int) -> Definition:
        seed = self.random_state
        seed = seed if isinstance(seed, Integral) else check_random_state(seed).randint(2**31 - 1)
        return define_study(
            make_target(cross_validation, parameters.space.names, {}),
            parameters.space,
            {_SCORE: Maximize()},
            seed=int(seed),
            method="sequential",
            keys={"budget": self.budget, "baseline": parameters.baseline, "confirm": 2 * bool(parts)},
            instances=["cross-validation"],
            test_instances=[f"held-out part {number + 1}" for number in range(parts)] or None,
            aggregate="mean",
            noisy=False,
        ).definition

    def _scores(self, results: dict[str, Any]) -> list[float]:
        if (key := f"mean_test_{_SCORE}") not in results and (key := f"mean_test_{self.refit}") not in results:
            raise InputError("with several scores, the search needs one to follow; name it as refit")
        return list(results[key])

    def _measured(self, run: Run, parameters: Parameters, instances: Sequence[Sequence[Split]]) -> Reply:
        """A run of the confirmation, which is no candidate of `cv_results_`."""
        data, y, keys = self._data
        grid = {name: [value] for name, value in parameters.of(run.setting).items()}
        running = {"scoring": self.scoring, "n_jobs": self.n_jobs, "error_score": self.error_score, "refit": False}
        one = GridSearchCV(self.estimator, grid, cv=list(instances[run.instance]), **running)
        try:
            one.fit(data, y, **{name: value for name, value in keys.items() if name != "groups"})
        except ValueError as error:
            if self.error_score == "raise":
                raise
            return Reply(FAILED, {}, error=str(error).strip().splitlines()[-1])
        return _reply(self._scores(one.cv_results_)[0])

    def _select_best_index(self, refit: Any, refit_metric: Any, results: dict[str, Any]) -> int:
        """That of the recommendation, which among equals has the fewest changes."""
        return int(super()._select_best_index(refit, refit_metric, results) if callable(refit) else self._chosen)


def cross_validation(instance: str, **setting: Any) -> None:
    """Names the study's target. scikit-learn makes the runs."""


def _reply(score: float) -> Reply:
    if np.isfinite(score):
        return Reply(OK, {_SCORE: float(score)})
    return Reply(FAILED, {}, error="a fit failed, or a score is not a finite number")
