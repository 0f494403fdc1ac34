"""What `harden`'s two searches share: stages of parallel work, and the judging of a design."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ...simulator.parallel.tasks import map_tasks, replication_seed
from ...simulator.progress import Progress
from .build_up import Step
from .defences import Designs
from .threat import Outcome, Threat

_STAGES = 5
_FRESH_REPLICATION = 10**6
"""The seeds that judge the choice follow from this replication's, which no search reaches."""


@dataclass
class Stages:
    """Runs each stage's tasks in parallel, with an equal part of the progress bar for each."""

    workers: int | None
    executor: Executor | None
    progress: Progress
    finished: int = 0

    def run(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        stage = min(self.finished, _STAGES - 1)
        self.finished += 1

        def advance(done: int, total: int) -> None:
            self.progress(round(100 * (stage + done / total) / _STAGES), 100)

        return map_tasks(
            work, tasks, workers=self.workers, executor=self.executor, progress=advance
        )


class Choice(NamedTuple):
    """A design that has been judged on fresh seeds."""

    outcome: Outcome
    steps: list[Step]
    """The last is the whole design."""


class Findings(NamedTuple):
    choice: Choice
    outcomes: list[Outcome]
    """One for each set of defences, the best first."""
    frontier: dict[float, Outcome]
    """Of the chosen defences, at other shares of attackers."""


def on_fresh_seeds(threat: Threat, designs: Designs, attempt: int = 0) -> Threat:
    """A search has fitted itself to the luck of its seeds, so its choice is judged on others."""
    seed = replication_seed(designs["none"].seed, _FRESH_REPLICATION + attempt)
    return replace(threat, settings=replace(threat.settings, seed=seed))


def smaller_shares(threat: Threat) -> list[float]:
    return [threat.share / 3, threat.share * 2 / 3]
