"""Whether a sensor gains by provoking new contracts: a redesign, or another sensor's departure.

Regret is for the contracts as they stand. So where a lie could change them, a few lies are played
in the whole game, with its estimator, evictions and quitting. That can only ever find a gain.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...agents.policy import Policy, View
from ...mechanism.arrays import Bools, Ints
from ...mechanism.strategy import Strategy
from ...simulator.engine.exactness import Claim
from ..evidence import WORTHWHILE, Estimate
from ..experiment import Experiment
from ..periods import game_rounds
from . import assumptions
from .finding import Finding
from .gain_bounds import DOUBT
from .standing import has_surplus, why_contracts_may_change

_SIZES = (3, 30)
"""Of a lie, in prior standard deviations: one that could pass for noise, and one that could not."""
_KEYS = ("measurement_bias", "measurement_noise", "estimate_bias")
_FEWEST_ROUNDS = 30
_GAMES = 60
"""About how many games are played in all, each with its share of the rounds."""
_FRESH_GAMES = 8
"""In which the best lie is judged. Each game is one sample, as its rounds share their contracts."""


@dataclass
class _Lie(Policy):
    """Does as asked but for one key, either for good or only until new contracts are posted."""

    key: str
    size: float
    stops: bool

    def begin(self, view: View) -> None:
        self._contracts_seen = 0

    def choose(self, view: View) -> Strategy | None:
        if not view.new_contract:
            return None
        self._contracts_seen += 1
        if self.stops and self._contracts_seen > 1:
            return Strategy()
        return Strategy(**{self.key: self.size})

    def __str__(self) -> str:
        until = " until new contracts are posted" if self.stops else ""
        return f"playing {self.key} = {self.size:.3g}{until}"


def gain_by_provoking(experiment: Experiment, among: Bools, rounds: int) -> Finding | None:
    """What the sensors `among` would gain; None if new contracts can gain them nothing.

    About `rounds` rounds are played in all, or none if those are 0.
    """
    reason = why_contracts_may_change(experiment.exactness, has_surplus(experiment.start))
    if not reason or not among.any():
        return None
    note = f"The verdict is not exact, since {reason}, so a lie may lead to new contracts."
    if experiment.exactness.holds(Claim.PASSIVE_ESTIMATOR):
        nobody = np.zeros(len(among), bool)
        found = replace(
            Finding.unknown("provoke", nobody, note), assumption=assumptions.CONTRACTS_STAND
        )
    else:  # a user's code could answer a lie in any way
        found = Finding.unknown("provoke", among, note)
    if not rounds:
        return replace(found, note=f"{note} That was not played.")

    game = Experiment(experiment.scenario, departures=True)
    length = max(min(rounds // _GAMES, experiment.scenario.rounds), _FEWEST_ROUNDS)
    length = game_rounds(experiment.scenario, length)
    row, lie = _best_lie(game, np.flatnonzero(among), length)
    gain = _gain(game, row, lie, length, seeds=range(1, 1 + _FRESH_GAMES))
    low, _ = gain.interval(2 * DOUBT)  # one-sided
    if not (low > 0 and gain.mean > WORTHWHILE * game.game.pay_scale[row].sum()):
        return replace(found, note=f"{note} A few such lies were played, and none was seen to pay.")
    found = found.with_simulated(row, np.array([gain.mean]), np.array([low]), np.array([np.inf]))
    how = f"In games of {length:,} rounds, {game.names[row[0]]} gains by {lie}."
    return replace(found, note=f"{note} {how}")


def _best_lie(game: Experiment, rows: Ints, length: int) -> tuple[Ints, _Lie]:
    """The liar and lie that do best in one game each. The least and the best paid are tried."""
    pay = game.game.pay_scale[rows]
    liars = [np.array([row]) for row in np.unique(rows[[pay.argmin(), pay.argmax()]])]
    spread = game.game.prior.precision**-0.5
    lies = [
        _Lie(key=key, size=size * spread, stops=stops)
        for key, size, stops in product(_KEYS, _SIZES, (True, False))
    ]
    tried = list(product(liars, lies))
    gains = [_gain(game, liar, lie, length, seeds=range(1)).mean for liar, lie in tried]
    liar, lie = tried[int(np.nan_to_num(gains, nan=-np.inf).argmax())]
    return liar, lie


def _gain(game: Experiment, row: Ints, lie: _Lie, length: int, seeds: range) -> Estimate:
    pairs = [game.pair(length, row, lie, game.scenario.seed + seed) for seed in seeds]
    return game.effect(pairs).gain
