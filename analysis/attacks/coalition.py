"""The recruits who attack together: what they are paid, and what they can afford to lose."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Ints
from ...mechanism.rules.payment import expected_gap
from ...mechanism.strategy import Profile, Strategy
from ..experiment import Experiment

_ROUNDING = 1e-12
_REPLIES_KEPT = 4
"""A search moves one parameter at a time, and most leave the measurements as they were."""


class Figures(NamedTuple):
    """What an attack gives in a round. Both are NaN where they are not known."""

    gain: float
    """The members' total."""
    mse: float


class MeasurementLie(NamedTuple):
    """What all the members do to their measurements. Without `measures`, they make no effort."""

    measures: bool
    scale: float
    bias: float
    noise: float


class Coalition:
    """Some recruits, who may lose at most `loss` times their pay in order to do harm."""

    def __init__(self, experiment: Experiment, rows: Ints, loss: float = 1.0) -> None:
        self.experiment = experiment
        self.rows = rows
        self.situation = experiment.start.situation.take(rows)
        contract = self.situation.contract
        self.pay = float(experiment.game.pay_scale[rows].sum())
        self.budget = loss * self.pay
        self.noise_sd = float(contract.effort.mean()) ** -0.5
        """The standard deviation of a typical member's measurement."""
        _, gap_variance = expected_gap(self.situation, Profile.of(Strategy(), contract.effort))
        self.steepness = experiment.game.solver.steepness(self.situation, gap_variance, rows)
        self._utility_before = float(experiment.start.expected_utility[rows].sum())
        self.reply_to = lru_cache(_REPLIES_KEPT)(self._reply_to)

    def _reply_to(self, lie: MeasurementLie) -> Strategy:
        """This lie, with each member's best effort and estimate given that the others tell it."""
        asked = self.situation.contract.effort
        lying = Strategy(
            effort=asked if lie.measures else np.zeros_like(asked),
            measurement_scale=lie.scale,
            measurement_bias=lie.bias,
            measurement_noise=lie.noise,
        )
        faced = self.experiment.start.changed(self.rows, lying)
        reference = faced.situation.reference.take(self.rows)
        effort = asked
        if self.steepness is not None:
            slope = self.steepness * reference.gain**2
            effort = self.situation.costs.best_effort(slope, self.situation.prior_precision, asked)
        return replace(
            lying, effort=effort, estimate_scale=reference.gain, estimate_bias=reference.bias
        )

    def by_formula(self, strategy: Strategy, may_be_void: bool = True) -> Figures:
        """The members' gain, and the MSE of `contracted` fusion, if the rest play as at first.

        Under drift they are for one round with a sound forecast, and only guide the search.
        Checking for void reports is slow, so a caller who knows that there are none may skip it.
        """
        play = self.experiment.start.changed(self.rows, strategy)
        if may_be_void and play.risks_void:
            return Figures(gain=np.nan, mse=np.nan)
        utility = float(play.expected_utility[self.rows].sum())
        return Figures(gain=utility - self._utility_before, mse=play.contracted_mse)

    @property
    def irreplaceable(self) -> bool:
        """Whether all the other sensors together could not supply the effort that is asked."""
        game = self.experiment.game
        return bool(np.delete(game.costs.max_effort, self.rows).sum() < game.weights.supply)

    def affords(self, gain: float, rounds_of_budget: int = 1) -> bool:
        return -gain <= self.budget * rounds_of_budget + _ROUNDING * self.pay
