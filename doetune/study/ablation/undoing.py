"""The first part of an ablation: changes are undone at the recommendation, in groups and then one at a time.

That measures what undoing each one costs. Those that cost nothing, alone and together, are left out of the factorial.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from doetune.analysis.estimate import Estimate, estimate_difference, mean_over_instances
from doetune.arrays import Floats, Ints
from doetune.study.ablation.effects import SLIGHT, UNKNOWN, Undo
from doetune.study.ablation.plan import FIRST_REPLICATE, MIN_BLOCKS, combined, going_round, tied_groups
from doetune.study.conclusion.confirmation import MIN_SAMPLE
from doetune.study.ledger import Ledger
from doetune.study.strategies.adaptive.pruning import Pruning, spread_slots, telling_cases
from doetune.study.strategies.protocol import Request, in_step

_FEW_CHANGES = 8
"""Up to so many, tests of groups would save no runs."""
_GROUP_SHARE, _SINGLE_SHARE = 2 / 5, 1 / 4
"""The most of the runs for tests of groups, and the usual share of the rest for single changes."""
_FIRST_REPLICATE = FIRST_REPLICATE + (1 << 28)
"""Apart from the factorial's seeds."""
_STREAM = (0, 13)


@dataclass(frozen=True)
class Undoing:
    """The store keeps it beside the plan of the factorial."""

    groups: list[list[str]] = field(default_factory=list)
    """The factors of each change that is undone alone."""
    slots: list[list[int]] = field(default_factory=list)
    """The instance and replicate number of each round of those runs."""
    exact: bool = False
    """Whether those are all the instances of a target without noise."""
    inert: list[str] = field(default_factory=list)
    """The factors whose undoing gave identical results."""
    slight: list[list[str]] = field(default_factory=list)
    """Those of `groups` that cost next to nothing."""
    runs: int = 0
    """Besides those of the factorial."""

    @property
    def set_aside(self) -> list[list[str]]:
        return [*self.slight, *([name] for name in self.inert)]

    def requests(self, ledger: Ledger, undone: Sequence[str]) -> list[Request]:
        """Of the recommendation with these factors at their default; none where a constraint forbids that."""
        space, best = ledger.compared.space, ledger.best or {}
        point = combined(space, best, [[name for name in space.names if name not in undone]], np.array([[True]]))
        setting = space.settings(point)[0] if undone else best
        return [Request(setting, *slot) for slot in self.slots] if space.feasible(point)[0] else []

    def measured(self, ledger: Ledger, undone: Sequence[str]) -> list[Undo]:
        """For each response, what undoing these factors does."""
        goals = ledger.definition.task.goals
        if set(undone) <= set(self.inert):
            return [Undo(Estimate(0.0, 0.0, 0.0), 1.0)] * len(goals)
        before, after = (ledger.fresh(self.requests(ledger, each)) for each in ([], undone))
        if not len(after) or len(after) != len(before):
            return [UNKNOWN] * len(goals)
        instance, sampled = np.array(self.slots)[:, 0], is_sampled(ledger, self.slots)
        return [_undo(differences, instance, self.exact and not sampled, sampled) for differences in (after - before).T]


def _undo(differences: Floats, instance: Ints, exact: bool, sampled: bool) -> Undo:
    found = estimate_difference(differences, instance, sampled=sampled)
    if exact and np.isfinite(differences).all():
        return Undo(Estimate(*[found.mean] * 3), float(found.mean == 0))
    return Undo(found, mean_over_instances(differences, instance, sampled=sampled).p_value())


def is_sampled(ledger: Ledger, slots: Sequence[Sequence[int]]) -> bool:
    """Test instances show that the user asks about the instances to come, and not only about these."""
    return bool(ledger.definition.test_instances) and len({instance for instance, _ in slots}) >= MIN_SAMPLE


@dataclass(frozen=True, eq=False)
class Screening:
    """Replays the steps on the runs so far. `factors` come in the order of their likely importance."""

    ledger: Ledger
    factors: list[str]
    runs: int
    """For these steps and the factorial."""
    reserved: int
    """Of those, what the factorial needs to keep the changes apart."""
    instances: list[int]
    noisy: bool

    def requests(self) -> list[Request]:
        """The runs of the first step that has not ended."""
        if wanted := self._group_tests[1]:
            return wanted
        singly = self._singly
        wanted = in_step([singly.requests(self.ledger, group) for group in [[], *singly.groups]])
        if any(self.ledger.find(request, fresh=True) is None for request in wanted):
            return wanted
        return singly.requests(self.ledger, self._all_needless)

    def outcome(self) -> Undoing:
        """Once no run is wanted. Changes that each cost nothing may stand in for each other, and then all stay."""
        singly, slight = self._singly, self._slight
        together = np.array([_reach(each) for each in singly.measured(self.ledger, self._all_needless)])
        harmless = (together <= self._tolerance * max(len(slight), 1)).all()
        made = {str(run) for group in [[], *singly.groups] for run in singly.requests(self.ledger, group)}
        made |= {str(run) for run in singly.requests(self.ledger, self._all_needless)}
        return replace(singly, slight=slight if harmless else [], runs=singly.runs + len(made))

    @cached_property
    def _group_tests(self) -> tuple[list[str], list[Request], int]:
        """The inert factors, the runs that are wanted next, and the number made. Measured times are never identical."""
        ledger, task, made = self.ledger, self.ledger.compared, set[str]()
        if len(self.factors) <= _FEW_CHANGES or task.timed or task.by_hand:
            return [], [], 0

        def result(request: Request) -> Floats | None:
            if ledger.find(request, fresh=True) is None:
                return None
            made.add(str(request))
            return ledger.fresh([request])[0]

        slots = spread_slots(ledger.search(), np.array(self.instances), self.noisy, _FIRST_REPLICATE + (1 << 27))
        changes = [task.space.names.index(name) for name in self.factors]
        pruning = Pruning(task, task.space.points([ledger.best or {}]), changes, slots, result)
        wanted, undone = pruning.requests(), pruning.progress.undone
        inert = [task.space.names[j] for j in changes if j in undone]
        return inert, wanted if len(made) + len(wanted) <= _GROUP_SHARE * self.runs else [], len(made)

    @cached_property
    def _singly(self) -> Undoing:
        task, (inert, _, made) = self.ledger.compared, self._group_tests
        rng, active = task.rng(*_STREAM), [name for name in self.factors if name not in inert]
        groups = tied_groups(task.space, self.ledger.best or {}, active, rng) if active else []
        rounds = self._rounds(self.runs - made, len(groups) + 2, self.reserved * len(active) // len(self.factors))
        slots = going_round(self.instances, rounds if groups else 0, _FIRST_REPLICATE, rng)
        return Undoing(
            groups if slots else [], slots, not self.noisy and rounds == len(self.instances), inert, [], made
        )

    def _rounds(self, runs: int, each: int, reserved: int) -> int:
        """The factorial's need comes first. Without noise one round may spare it many changes, and is worth half."""
        least = 1 if len(self.instances) == 1 and not self.noisy else 2
        rounds = int(min(_SINGLE_SHARE * runs, runs - reserved)) // each
        if self.noisy:
            return rounds if rounds >= least else 0
        return min(max(rounds, least), len(self.instances)) if 2 * least * each <= runs else 0

    @cached_property
    def _costs(self) -> list[list[Undo]]:
        """Changes x responses."""
        return [self._singly.measured(self.ledger, group) for group in self._singly.groups]

    @cached_property
    def _tolerance(self) -> Floats:
        """For each response."""
        return SLIGHT * np.nansum([[abs(each.change.mean) for each in row] for row in self._costs], axis=0)

    @cached_property
    def _slight(self) -> list[list[str]]:
        """One change is always left for the factorial."""
        groups = self._singly.groups
        needed = telling_cases(self.ledger.search()) if self.noisy else MIN_BLOCKS
        if len(self._singly.slots) < needed and not self._singly.exact:  # so few may agree by chance
            return []
        small = [(np.array([_reach(each) for each in row]) <= self._tolerance).all() for row in self._costs]
        found = [group for group, is_small in zip(groups, small, strict=True) if is_small]
        return found[1:] if len(found) == len(groups) else found

    @property
    def _all_needless(self) -> list[str]:
        return [*(name for group in self._slight for name in group), *(self._singly.inert if self._slight else ())]


def _reach(undo: Undo) -> float:
    """NaN where it is unknown."""
    return float(np.abs([undo.change.low, undo.change.high]).max())
