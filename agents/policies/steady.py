"""Policies that play one linear strategy for as long as their contract stands."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from ...mechanism.costs import Costs
from ...mechanism.errors import InputError
from ...mechanism.strategy import STRATEGY_KEYS, Profile, Strategy
from ..policy import Reactive, View
from .options import NonNegative, Number, options

_ROUNDING = 1e-9
"""Efforts that differ by less than this share are the same."""


class Steady(Reactive):
    """A policy that chooses only when it is given a new contract."""

    @abstractmethod
    def strategy(self, view: View) -> Strategy:
        """What it plays for as long as this contract stands."""

    def waits(self) -> bool:
        # A subclass with a `choose` of its own may change its mind in any round.
        return type(self).choose is Steady.choose

    def choose(self, view: View) -> Strategy | None:
        return self.strategy(view) if view.new_contract else None


@options
class Truthful(Steady):
    """Makes the asked effort and reports the truth."""

    def strategy(self, view: View) -> Strategy:
        return Strategy()


@options
class Fixed(Steady):
    """Plays one linear strategy throughout."""

    effort: NonNegative | None = None
    estimate_scale: Number = 1.0
    estimate_bias: Number = 0.0
    estimate_noise: NonNegative = 0.0
    measurement_scale: Number = 1.0
    measurement_bias: Number = 0.0
    measurement_noise: NonNegative = 0.0

    def check(self, costs: Costs, names: list[str]) -> Strategy:
        """The strategy, once it is known that every one of these sensors can make its effort."""
        if self.effort is not None:
            nearest = costs.snap(np.full(len(costs), self.effort))
            off = np.abs(nearest - self.effort) > _ROUNDING * self.effort
            if off.any():
                row = int(off.argmax())
                raise InputError(
                    f"sensor {names[row]!r} cannot make the effort {self.effort:g}. "
                    f"The nearest that it can is {nearest[row]:g}."
                )
        return Strategy(**{key: getattr(self, key) for key in STRATEGY_KEYS})

    def strategy(self, view: View) -> Strategy:
        return self.check(view.costs, view.names)


class Plays(Steady):
    """Plays a given strategy, whose fields may be arrays.

    A sensor whose effort is the one asked of it at first goes on making whatever is asked.
    """

    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy

    def begin(self, view: View) -> None:
        self._effort = Profile.of(self._strategy, view.contract.effort).effort
        self._obeys = self._effort == view.contract.effort

    def strategy(self, view: View) -> Strategy:
        effort = np.where(self._obeys, view.contract.effort, self._effort)
        return replace(self._strategy, effort=effort)
