"""Sharing out the cells of a stress test among workers."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from ...simulator.parallel.tasks import keeping_workers, map_tasks
from ...simulator.progress import Progress
from ...simulator.scenario import Scenario
from .cells import Cells, Settings, is_search
from .search import Tunings


class _Task(NamedTuple):
    """All the attacks on one defence at one share. A share of 0 is the unattacked game."""

    defence: str
    share: float


@dataclass(frozen=True)
class Grid:
    """Every attack against every defence. Both are by label."""

    defended: Mapping[str, Scenario]
    attacks: Mapping[str, Any]
    settings: Settings

    def rows(
        self,
        shares: Sequence[float],
        workers: int | None,
        executor: Executor | None,
        progress: Progress,
    ) -> list[dict[str, Any]]:
        """A row for each cell, by defence and then by share."""
        on_workers = partial(map_tasks, workers=workers, executor=executor)
        tasks = [_Task(name, share) for name in self.defended for share in sorted({0.0, *shares})]
        # Defences that pay alike have the same tunings, so those are found once and beforehand.
        tuned_on = {task: task._replace(defence=self._first_alike(task.defence)) for task in tasks}
        to_tune = [task for task in tasks if tuned_on[task] == task and self._searches(task)]
        queue = sorted(tasks, key=self._slowness, reverse=True)  # so that all workers end together
        with keeping_workers():
            found = dict(zip(to_tune, on_workers(self._tune, to_tune), strict=True))
            tunings = {task: found.get(tuned_on[task], Tunings()) for task in tasks}
            done = on_workers(partial(self._play, tunings), queue, progress=progress)
        rows_of = dict(zip(queue, done, strict=True))
        return [row for task in tasks for row in rows_of[task]]

    def _slowness(self, task: _Task) -> tuple[bool, bool]:
        """Monitored games take longest, and next those whose MSE must be simulated."""
        mechanism = self.defended[task.defence].mechanism
        return bool(mechanism.monitoring), mechanism.fusion != "contracted"

    def _first_alike(self, name: str) -> str:
        scenario = self.defended[name]
        alike = (other for other, its in self.defended.items() if _pay_alike(scenario, its))
        return next(alike, name)

    def _searches(self, task: _Task) -> list[str]:
        return [attack for attack in self.attacks.values() if task.share and is_search(attack)]

    def _tune(self, task: _Task) -> Tunings:
        tunings = Tunings()
        cells = Cells(self.defended[task.defence], task.share, self.settings, tunings)
        cells.tune(self._searches(task))
        return tunings

    def _play(self, tunings: Mapping[_Task, Tunings], task: _Task) -> list[dict[str, Any]]:
        cells = Cells(self.defended[task.defence], task.share, self.settings, tunings[task])
        return [
            {"attack": cell.attack, "share": task.share, "defence": task.defence} | cell.row()
            for cell in cells.all(self.attacks if task.share else {"none": None})
        ]


def _pay_alike(one: Scenario, other: Scenario) -> bool:
    """Whether they are the same game but for fusion, monitoring and the audit rate."""
    ignored = dict.fromkeys(("fusion", "monitoring", "evict_camps"))

    def keys(scenario: Scenario) -> dict[str, Any]:
        honest = scenario.honest and vars(scenario.honest) | {"audit_rate": None}
        mechanism = vars(scenario.mechanism) | ignored
        return {**scenario.values, "mechanism": mechanism, "honest": honest}

    try:
        return keys(one) == keys(other)
    except ValueError:  # they hold arrays, which have no plain answer
        return False
