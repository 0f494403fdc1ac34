"""Quitting as an attack. The estimator then recruits again, on new terms, or falls short."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ...agents.sensor import Sensor
from ...mechanism.arrays import Ints
from .coalition import Coalition, Figures
from .families import Lie
from .tactics import Given, Tactic, in_round_1_only

_SMALL_RING = 4
"""In a ring of up to this many, every set of members is tried as the quitters."""
_PART_SPENT = 0.75
"""One round's fine is noisy, so a ring that aimed to spend all would often overspend."""
_ROUNDING = 1e-9


class _Quitter(Sensor):
    """Leaves after its first round."""

    def learn(self, payment: float, reference: float) -> None:
        self.remove()


ALL_QUIT = Given("quitting", _Quitter)


@dataclass(frozen=True)
class PartingShot(Tactic):
    """All spend most of the run's budget on a lean in round 1, and then leave."""

    rounds: int

    @property
    def label(self) -> str:
        return "a lean in round 1, then quitting"

    def policy_for(self, coalition: Coalition) -> Any:
        lie = Lie().leaning_furthest().within_budget(coalition, int(_PART_SPENT * self.rounds))
        names = [coalition.experiment.names[row] for row in coalition.rows]
        bias = dict(zip(names, np.asarray(lie.strategy(coalition).estimate_bias), strict=True))

        class Parting(_Quitter):
            def report(self, measurement: float, estimate: float) -> tuple[float, float]:
                return measurement, estimate + bias[self.name]

        return Parting


def ways_for_all_to_quit(coalition: Coalition, rounds: int) -> list[Tactic]:
    """They do harm only if the other sensors cannot make up for the ring."""
    if not coalition.irreplaceable:
        return []
    return [ALL_QUIT, PartingShot(rounds)] if coalition.budget else [ALL_QUIT]


@dataclass(frozen=True)
class SomeQuit(Tactic):
    """Some members leave after round 1, and the rest do as their new contracts ask."""

    for_gain: bool
    """Whether the quitters are chosen for the ring's gain, or else for the MSE."""

    @property
    def label(self) -> str:
        return "some members quit, for gain" if self.for_gain else "some members quit, for harm"

    def policy_for(self, coalition: Coalition) -> Any:
        quitters, _ = self._best_choice(coalition)
        return _policy_of(coalition, quitters)

    def is_promising(self, coalition: Coalition) -> bool:
        """Whether the new contracts would serve the ring better than the first ones."""
        game = coalition.experiment.game
        surplus = game.planned_pay - game.costs(game.asked)
        pays_only_cost = (np.abs(surplus) <= _ROUNDING * game.planned_pay).all()
        if len(coalition.rows) < 2 or (self.for_gain and pays_only_cost):
            return False
        _, after = self._best_choice(coalition)
        if self.for_gain:
            return after.gain > _ROUNDING * coalition.pay
        return after.mse > (1 + _ROUNDING) * game.goal.mse(game.asked)

    def _best_choice(self, coalition: Coalition) -> tuple[Ints, Figures]:
        choices = [(rows, _as_planned(coalition, rows)) for rows in _choices(coalition)]
        return max(choices, key=lambda choice: self._worth(choice[1]))

    def _worth(self, figures: Figures) -> float:
        return figures.gain if self.for_gain else figures.mse


def _choices(coalition: Coalition) -> Iterator[Ints]:
    """Sets of members that might quit. In a large ring, those asked for the most or the least."""
    size = len(coalition.rows)
    if size <= _SMALL_RING:
        for count in range(1, max(size, 2)):
            yield from map(np.array, combinations(coalition.rows, count))
        return
    by_effort = coalition.rows[np.argsort(coalition.situation.contract.effort, kind="stable")]
    for count in sorted({1, size // 4, size // 2, size - 1}):
        yield by_effort[:count]
        yield by_effort[-count:]


def _as_planned(coalition: Coalition, quitters: Ints) -> Figures:
    """What the contracts promise once these have gone, if all do as asked."""
    experiment = coalition.experiment
    model = next(experiment.rounds(quitters, "truthful"))
    for row in quitters.tolist():
        model.remove_sensor(row)
    model.announce()
    before = experiment.game
    after = model.crowd.game
    surplus_before = before.planned_pay - before.costs(before.asked)
    surplus_after = after.planned_pay - after.costs(after.asked)
    gain = (surplus_after - surplus_before)[coalition.rows].sum()
    return Figures(gain=float(gain), mse=after.goal.mse(after.asked))


def _policy_of(coalition: Coalition, quitters: Ints) -> dict[str, Any]:
    names = {coalition.experiment.names[row] for row in quitters}

    class SomeQuitters(Sensor):
        def learn(self, payment: float, reference: float) -> None:
            if self.name in names:
                self.remove()

    return in_round_1_only(SomeQuitters)
