"""Classical best-reply dynamics."""

import numpy as np

from ...mechanism.arrays import Bools, Floats
from ...mechanism.rules.traits import traits_of
from ...mechanism.strategy import STRATEGY_KEYS, Profile, Signal, Strategy
from ..policy import Reactive, View
from .options import Share, options

_TRUTHFUL = np.array(Profile.of(Strategy(), np.array([np.nan])))
"""A column with the truthful value of each key. No one effort is truthful, so that is NaN."""
_ROUNDING = 1e-11
"""A change of less than this, in a key's natural unit, is rounding error."""


@options
class BestResponse(Reactive):
    """Plays the exact best reply to its reference's last strategy, which it is told.

    Each round, a sensor keeps its old strategy instead with probability `inertia`.
    """

    inertia: Share = 0.0

    told = ("reference",)
    per_sensor = ("inertia",)

    def begin(self, view: View) -> None:
        self._playing = np.array(view.start)
        """A row for each of `STRATEGY_KEYS`, and a column for each sensor. So has `_best`."""
        self._behind: Bools = np.zeros(view.size, bool)
        """Who is not yet playing its best reply."""
        self._answered: Signal | None = None
        """The references that `_best` replies to."""
        self._ignores_noise = traits_of(view.rule).quadratic
        self._started = False
        self._has_inertia = bool(np.any(self.inertia))

    def choose(self, view: View) -> Strategy | None:
        if not self._started:
            self._started = True
            return view.start.strategy()
        if view.new_reference or view.new_contract or not self._answered:
            self._answer(view)
        moving = self._behind
        if self._has_inertia and moving.any():
            willing = view.rng.random(view.size) >= self.inertia
            if not view.new_contract:  # a new contract moves everyone
                moving = moving & willing
        if not (moving.any() or view.new_contract):
            return None
        movers = np.flatnonzero(moving)
        self._playing[:, movers] = self._best[:, movers]
        self._behind[movers] = False
        return Strategy(**{key: self._playing[place] for key, place in self._keys.items()})

    def waits(self) -> bool:
        return not self._behind.any()

    def _answer(self, view: View) -> None:
        """Find the best replies, unless nothing that they depend on has changed."""
        reference = view.reference
        if reference and self._ignores_noise:
            reference = reference._replace(noise=np.zeros(view.size))
        unchanged = reference and self._answered and reference.same_as(self._answered)
        if unchanged and not view.new_contract:
            return
        self._answered = reference
        self._best = np.array(Profile.of(view.best_reply(view.reference), view.contract.effort))
        # A change within rounding is none. Under coalition-proof pay it would snowball.
        tolerance = _ROUNDING * _natural_units(view.prior_precision)
        close = np.abs(self._best - self._playing) <= tolerance
        self._behind = np.logical_not(close.all(axis=0))
        # A key that is truthful and will stay so is left out of the strategy, to save work.
        lies = ((self._playing != _TRUTHFUL) | (self._best != _TRUTHFUL)).any(axis=1)
        self._keys = {key: place for place, key in enumerate(STRATEGY_KEYS) if lies[place]}


def _natural_units(prior_precision: float) -> Floats:
    """A column with the size against which a change in each key is judged."""
    deviation = prior_precision**-0.5
    units = Strategy(
        effort=prior_precision,
        estimate_scale=1.0,
        estimate_bias=deviation,
        estimate_noise=deviation,
        measurement_scale=1.0,
        measurement_bias=deviation,
        measurement_noise=deviation,
    )
    return np.array([getattr(units, key) for key in STRATEGY_KEYS])[:, None]
