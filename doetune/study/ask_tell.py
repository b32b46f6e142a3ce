"""The one loop: say which runs are wanted next, and take their replies. Automatic runs and ask/tell both drive it.

A study goes through its stages in order: the search, the choice, its confirmation, the ablation, and the check of the
simplest setting. Each stage's runs follow from those before, so a study goes on from wherever it stopped.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from threadpoolctl import ThreadpoolController

from doetune.analysis.findings import Findings
from doetune.analysis.runs.runs import EARLIER, Runs
from doetune.errors import InputError, StudyError
from doetune.space.factors import Setting
from doetune.study.ablation.stage import check_plan, design_requests, new_outline, new_plan, screening, wants
from doetune.study.begin import begin
from doetune.study.conclusion.conclude import conclude, outcome
from doetune.study.conclusion.confirmation import confirmation_plan
from doetune.study.conclusion.front import front_plan, settings_to_confirm
from doetune.study.conclusion.outcome import Outcome
from doetune.study.inputs.watch import DataWatch
from doetune.study.ledger import CONFIRM, EXPLAIN, FRESH
from doetune.study.progress import leader
from doetune.study.seeds import run_seed
from doetune.study.setup.definition import Definition
from doetune.study.store import Run, Store, StoredBatch
from doetune.study.strategies.adaptive.evidence import out_of_patience
from doetune.study.strategies.protocol import Batch, Request, in_step
from doetune.study.targets.call import Pruner, Reply
from doetune.study.timing.time_limit import Clock

OWN, _FINISH = "own", "finish"
"""The stages of a user's own runs, and of the one that follows a search in which no run reached its last step."""


class Campaign:
    """Begins a study in an empty store, and otherwise goes on with it. Without a `definition`, the stored one."""

    def __init__(self, store: Store, definition: Definition | None = None, watch: DataWatch | None = None) -> None:
        self._store = store
        self.ledger = begin(store, definition, watch)
        self._clock = Clock(self.ledger)
        self._threads = ThreadpoolController()  # more than one would only change the last bits between machines
        self._search: Runs | None = None
        self._seen = 0
        """The number of leading runs that the strategy has been shown, which `_search` holds."""
        self._awaited = 0
        """The number of leading runs that the strategy has said it waits for."""
        self._settled = 0
        self._findings: Findings | None = None
        self._pruner: tuple[int, Pruner | None] = (-1, None)
        """The last batch that one was made for, and that."""
        if (last := self.ledger.facts.get("last_run")) and not (self.ledger.chosen or self._finishing):
            self.withdraw(last)

    def pending(self) -> list[Run]:
        """The runs that are wanted now. None are once the study has finished."""
        self.advance()
        return [run for run in self.ledger.runs[self._settled :] if run.reply is None]

    def advance(self) -> None:
        """Ask for all further runs that the replies so far allow."""
        while self._step():
            pass

    def record(self, replies: Mapping[int, Reply], actual: Mapping[int, Setting] | None = None) -> None:
        """Store replies by run number; a run that already has one keeps it. `actual` is what was really run."""
        runs = [run for number in replies if not (run := self.ledger.runs[number - 1]).reply]
        ends = [(run.number, replies[run.number], (actual or {}).get(run.number, run.actual)) for run in runs]
        for number, reply, _ in ends:
            self.ledger.check_lengths(number, reply)
        self._store.finish(ends)
        for run, (_, reply, made) in zip(runs, ends, strict=True):
            run.reply, run.actual = reply, made
            self.ledger.counts[reply.status] += 1
        self._stop_if_stalled()

    @property
    def out_of_time(self) -> bool:
        """Whether the search is to start no further run. It needs one that succeeded."""
        return self._clock.expired and not self.ledger.chosen and self.ledger.succeeded and not self._finishing

    @property
    def _finishing(self) -> bool:
        return bool(self.ledger.batches) and self.ledger.batches[-1].stage == _FINISH

    def end_search(self, last: int) -> bool:
        """With the run of this number, and say whether it does end: one up to there must have succeeded.

        The caller has to `withdraw` the later runs.
        """
        ledger = self.ledger
        if ledger.chosen or self._finishing or all(run.reply and run.reply.error for run in ledger.runs[:last]):
            return False
        self._remember(last_run=last)
        return True

    def add_own(self, requests: Sequence[Request], replies: Sequence[Reply]) -> None:
        """Runs that the search did not ask for. Their seeds are unknown, so they count as those of earlier runs do."""
        first, number = len(self.ledger.runs), len(self.ledger.batches)
        for position, (request, reply) in enumerate(zip(requests, replies, strict=True), first):
            run = Run(position + 1, number, request.setting, request.instance, EARLIER - position, 0, reply)
            self.ledger.append(run, fresh=False)
            self.ledger.counts[reply.status] += 1
        self.ledger.batches.append(StoredBatch(OWN, self.ledger.state, None))
        self._store.add_batch(number, self.ledger.batches[-1], self.ledger.runs[first:])

    def pruner(self, run: Run) -> Pruner | None:
        """It rests on the runs that the run's batch was proposed from, so that no timing bears on it."""
        ledger, definition = self.ledger, self.ledger.definition
        if not definition.abilities.prunes or ledger.batches[run.batch].stage in (*FRESH, _FINISH):
            return None
        if self._pruner[0] != run.batch:
            strategy: Any = definition.strategy
            known = replace(ledger.search(shown=ledger.batches[run.batch].seen), pending=None)
            self._pruner = run.batch, strategy.pruner_for(definition.task, known)
        return self._pruner[1]

    def withdraw(self, kept: int) -> None:
        """Give up the runs after the first `kept`, none of which is under way."""
        self.ledger.withdraw(kept)
        self._store.withdraw(kept, len(self.ledger.batches))
        self._awaited, self._settled = min(self._awaited, kept), min(self._settled, kept)
        if self._seen > kept:
            self._search, self._seen = None, 0

    def keep_time(self, **facts: float) -> None:
        if self.ledger.definition.time_limit and not self.ledger.chosen:
            facts["seconds"] = self._clock.spent
        if facts:
            self._remember(**facts)

    def outcome(self) -> Outcome:
        with self._threads.limit(limits=1):
            return outcome(self.ledger, self._findings, self._store.path and self._store.path.parent)

    def _step(self) -> bool:
        """Take the study one step further, and say whether that could be done."""
        ledger = self.ledger
        self._stop_if_stalled()
        while self._settled < len(ledger.runs) and ledger.runs[self._settled].reply:
            self._settled += 1
        needed = len(ledger.runs) if ledger.chosen else self._to_show()
        if ledger.finished or self._settled < needed:
            return False
        with self._threads.limit(limits=1):
            if not ledger.chosen:
                self._extend_search(needed)
            elif not any(self._add(batch) for batch in self._later_batches()):
                self._remember(finished=True)
        return True

    @property
    def _cut_short(self) -> bool:
        return self.out_of_time or self._finishing or bool(self.ledger.facts.get("last_run"))

    def _to_show(self) -> int:
        """The number of leading runs that the next proposal rests on. It depends on no timing, only on the count."""
        ledger, task = self.ledger, self.ledger.definition.task
        asked = len(ledger.runs)
        if task.parallel is None or not ledger.definition.abilities.adaptive or not asked or self._cut_short:
            return asked
        last = ledger.batches[-1]
        before = asked if last.stage in FRESH else last.seen or 0
        return max(asked + task.step - task.parallel, before, self._awaited, self._seen)

    def _extend_search(self, shown: int) -> None:
        ledger, task = self.ledger, self.ledger.definition.task
        self._search, self._seen = ledger.search(self._search, self._seen, shown), shown
        self.keep_time()
        patient = self._cut_short or ledger.batches[-1:] == [] or not self._out_of_patience(self._search)
        if patient and not self._cut_short:
            batch = self._clock.paced(ledger.spent()).propose(task, self._search, ledger.state)
            if batch and self._add(batch, shown):
                return
        if shown < len(ledger.runs):
            self._awaited = len(ledger.runs)
            return
        if not self._search.ok.any() and self._search.stopped.any():
            self._finish_one(self._search)
        else:
            self._choose(self._search, "callback" if ledger.facts.get("last_run") else None if patient else "patience")

    def _out_of_patience(self, search: Runs) -> bool:
        task = self.ledger.definition.task
        return bool(task.patience) and self.ledger.batches[-1].stage != "race" and out_of_patience(task, search)

    def _finish_one(self, search: Runs) -> None:
        """Only a run that went to its end can be recommended, so the best of the stopped ones is given that chance."""
        ledger = self.ledger
        best = leader(ledger, search) or ledger.runs[0].setting
        if self._finishing or not self._add(Batch([Request(best, int(search.instance[0]))], _FINISH, ledger.state)):
            lost = [run for run in ledger.runs if run.reply and run.reply.error]
            raise _all_failed(lost, f"every run that was to reach its last step failed ({len(lost)})")

    def _choose(self, search: Runs, ended_by: str | None) -> None:
        ledger = self.ledger
        self._findings = conclude(ledger, search)
        if (best := self._findings.best) and (settable := _settable(ledger.definition, best)):
            self._findings = replace(self._findings, best=ledger.definition.task.disturbances.controlled(settable))
        further = settings_to_confirm(self._findings, count) if (count := ledger.definition.further_confirmed) else []
        extras = {key: value for key, value in (("front", further), ("ended_by", ended_by)) if value}
        self._remember(choice={"best": self._findings.best, **extras})

    def _later_batches(self) -> Iterator[Batch]:
        """Each is made only once those before it have nothing new."""
        ledger = self.ledger
        parts = list(filter(None, [confirmation_plan(ledger), confirmation_plan(ledger, test=True)]))
        parts[-1:] = [[*last, *front_plan(ledger)] for last in parts[-1:]]
        yield Batch([request for part in parts for request in in_step(part)], CONFIRM)
        if wants(ledger, "ablation"):
            if wants(ledger, "outline"):
                search = ledger.search()
                self._findings = self._findings or conclude(ledger, search)
                self._remember(outline=new_outline(ledger, self._findings, ledger.definition.task.is_noisy(search)))
            first = screening(ledger)
            yield Batch(first.requests() if first else [], EXPLAIN)
            self._remember(ablation=new_plan(ledger, first))
        yield Batch(design_requests(ledger), EXPLAIN)
        yield Batch(in_step(check_plan(ledger)), EXPLAIN)

    def _add(self, batch: Batch, seen: int | None = None) -> bool:
        """Store the requests that are new, and say whether there were any."""
        ledger, definition, fresh = self.ledger, self.ledger.definition, batch.stage in FRESH
        first, number = len(ledger.runs), len(ledger.batches)
        for request in batch.requests:
            if not ledger.find(request, fresh):
                instance, replicate = int(request.instance), int(request.replicate)
                seed = run_seed(definition.task.seed, definition.all_instances[instance], replicate, fresh)
                cap = None if request.cap is None else float(request.cap)
                run = Run(len(ledger.runs) + 1, number, request.setting, instance, replicate, seed, cap=cap)
                run.steps = request.steps
                run.actual = None if fresh else _settable(definition, run.setting)
                ledger.append(run, fresh)
        if len(ledger.runs) > first:
            ledger.batches.append(StoredBatch(batch.stage, batch.state, seen))
            self._store.add_batch(number, ledger.batches[-1], ledger.runs[first:])
        return len(ledger.runs) > first

    def _remember(self, **facts: object) -> None:
        self.ledger.facts.update(self._store.set(**facts))

    def _stop_if_stalled(self) -> None:
        if self.ledger.stalled:
            made = [run for run in self.ledger.runs if run.reply]
            raise _all_failed(made, f"the first {len(made)} runs all failed")


def _settable(definition: Definition, setting: Setting) -> Setting | None:
    """For work by hand, the setting in values that a person can set, if those are others. The user's own stay."""
    task = definition.task
    if not task.by_hand or definition.abilities.listed_settings or setting in (task.default, *task.try_first):
        return None
    [rounded] = task.space.settings(task.space.rounded(task.space.points([setting])))
    return None if rounded == setting else rounded


def _all_failed(runs: Sequence[Run], what: str) -> Exception:
    replies = [run.reply for run in runs if run.reply]
    if all(reply.mistake for reply in replies):
        return InputError(replies[0].error)
    run, reply = next((run, run.reply) for run in runs if run.reply and not run.reply.mistake)
    return StudyError(
        f"{what}, so the study stopped. Mend the cause and start again.\n"
        f"Run {run.number}, with {run.setting}: {reply.error}"
    )
