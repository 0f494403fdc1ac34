"""The record of one game in an experiment, and how it is gathered from its rounds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..mechanism.arrays import Floats, Ints
from ..mechanism.exact import Play, StageGame
from ..simulator.engine.counterfactuals import low_variance_utility
from ..simulator.engine.model import SensingGame
from ..simulator.engine.rounds import Block, Round

_CELLS_AT_ONCE = 100_000
"""Rounds are summed over the sensors in blocks of this many entries, to bound the memory."""


class Totals(NamedTuple):
    """Sums over sensors, with an entry for each round."""

    watched: Floats
    """The utility of the sensors in question."""
    outsiders: Floats
    """The utility of the other first recruits."""
    payment: Floats
    """The pay of everyone."""

    def minus(self, other: "Totals") -> "Totals":
        """If either has one round only, that stands for all."""
        return Totals._make(ours - theirs for ours, theirs in zip(self, other, strict=True))


class Exact(NamedTuple):
    """Whether formulas give a game's figures, which are then the same in every round and seed."""

    pay: bool = False
    mse: bool = False


@dataclass(frozen=True, eq=False)
class Trial:
    """One game. Its arrays have a row for each round.

    With paydays, a round's pay is what was earned, plus any debt forgiven or balance forfeited at
    its end. So the rounds add up to what was paid.
    """

    utility: Floats
    """As paid, with a column for each watched sensor."""
    squared_error: Floats
    expected: Totals
    """Expectations as far as the formulas allow, so with less noise than what was paid."""
    paid: Totals
    expected_error: Floats
    """NaN where no formula gives it."""
    truthful_error: Floats
    """The squared error of truthful reports, on the same draws; NaN after a wrong forecast."""
    negative_share: float
    """The share of payments that are fines. It is NaN after one round, with no formula."""
    empty_payslips: float
    """The share of the watched sensors' payslips that were for a debt; 0 with no paydays."""
    evictions: int
    sampled_pay: bool
    """Whether the `expected` totals of any round rest on what was paid."""
    exact: Exact

    @property
    def rounds(self) -> int:
        return len(self.squared_error)


class _Part(NamedTuple):
    """Some rounds of a `Trial`."""

    utility: Floats
    squared_error: Floats
    expected: Totals
    paid: Totals
    expected_error: Floats
    truthful_error: Floats
    fines: int


class TrialLog:
    """Gathers the rounds of a game in which the sensors at `rows` are watched."""

    def __init__(self, first_game: StageGame, rows: Ints, keeps_blocks: bool = False) -> None:
        """With `keeps_blocks`, it holds on to every sensor's figures, for `watching`."""
        self._blocks: list[Block] | None = [] if keeps_blocks else None
        self._game = first_game
        self._rows = rows
        self._outsiders = first_game.recruited.copy()
        self._outsiders[rows] = False
        self._waiting: list[Round] = []
        self._expected_utility: list[Floats] = []
        self._parts: list[_Part] = []
        self._payments = 0
        self._sampled_pay = False
        self._in_debt: list[float] = []

    def add(self, model: SensingGame) -> None:
        """Take in the round that the model has just played."""
        played = model.latest
        self._waiting.append(played)
        self._expected_utility.append(low_variance_utility(played, model.estimator))
        if len(self._waiting) * len(self._outsiders) > _CELLS_AT_ONCE:
            self._sum_up_waiting()

    def add_block(self, block: Block) -> None:
        """Take in the rounds that come next."""
        self._sum_up_waiting()
        self._sum_up(block)

    def watching(self, rows: Ints) -> "TrialLog":
        """The log of the same rounds, with other sensors watched."""
        assert self._blocks is not None
        self._sum_up_waiting()
        log = TrialLog(self._game, rows)
        for block in self._blocks:
            log.add_block(block)
        return log

    def _sum_up_waiting(self) -> None:
        if self._waiting:
            self._sum_up(Block.of(self._waiting, self._expected_utility))
        self._waiting = []
        self._expected_utility = []

    def _sum_up(self, block: Block) -> None:
        if self._blocks is not None:
            self._blocks.append(block)
        self._payments += block.payments
        self._sampled_pay |= block.sampled_pay or bool(block.payslips)
        utility = block.earned - block.cost
        expected = block.low_variance_utility.copy()
        for place, payslips in block.payslips.items():
            utility[place] += payslips.adjustment
            expected[place] += payslips.adjustment
            self._in_debt += (payslips.earned[self._rows] < 0).tolist()
        part = _Part(
            utility=utility[:, self._rows],
            squared_error=(block.estimate - block.draw.truth) ** 2,
            expected=self._totals(expected, block.cost),
            paid=self._totals(utility, block.cost),
            expected_error=block.expected_mse,
            truthful_error=self._truthful_error(block),
            fines=int(np.count_nonzero(block.earned < 0)),
        )
        self._parts.append(part)

    def _totals(self, utility: Floats, cost: Floats) -> Totals:
        return Totals(
            watched=utility[:, self._rows].sum(axis=1),
            outsiders=utility[:, self._outsiders].sum(axis=1),
            payment=utility.sum(axis=1) + cost.sum(axis=1),
        )

    def _truthful_error(self, block: Block) -> Floats:
        """What `contracted` fusion would have made of these draws, had all done as first asked."""
        goal = self._game.goal
        truthful = self._game.truthful
        weight = self._game.weights.total * truthful.trust
        truth, signal, noise = block.draw
        evidence = signal * weight.sum() + np.einsum("rs,s->r", noise, weight * truthful.noise)
        if goal.fused_precision:
            evidence += goal.fused_precision * block.honest
        precision = goal.prior.precision + self._game.weights.supply + goal.fused_precision
        error: Floats = (goal.prior.shrinkage * evidence / precision - truth) ** 2
        if goal.drift:  # after a wrong forecast its mean is not known, so it is no control variate
            error[~block.prior_is_right] = np.nan
        return error

    def by_formula(self, play: Play, exact: Exact, share_of_fines: float) -> Trial:
        """One round of this play, which was not played. What would depend on its draws is NaN."""
        not_drawn = np.full(1, np.nan)
        return Trial(
            utility=np.full((1, len(self._rows)), np.nan),
            squared_error=not_drawn,
            expected=self._totals(play.expected_utility[None], play.cost[None]),
            paid=Totals(not_drawn, not_drawn, not_drawn),
            expected_error=np.array([play.mse]),
            truthful_error=not_drawn,
            negative_share=share_of_fines,
            empty_payslips=0.0,
            evictions=0,
            sampled_pay=False,
            exact=exact,
        )

    def trial(self, exact: Exact, evictions: int, share_of_fines: float) -> Trial:
        """`share_of_fines` is the formula's, or NaN to count the fines that were seen."""
        self._sum_up_waiting()
        parts = self._parts
        squared_error = np.concatenate([part.squared_error for part in parts])
        if np.isnan(share_of_fines) and len(squared_error) > 1:
            share_of_fines = sum(part.fines for part in parts) / max(self._payments, 1)
        return Trial(
            utility=np.concatenate([part.utility for part in parts]),
            squared_error=squared_error,
            expected=Totals(*np.hstack([part.expected for part in parts])),
            paid=Totals(*np.hstack([part.paid for part in parts])),
            expected_error=np.concatenate([part.expected_error for part in parts]),
            truthful_error=np.concatenate([part.truthful_error for part in parts]),
            negative_share=share_of_fines,
            empty_payslips=float(np.mean(self._in_debt or [0.0])),
            evictions=evictions,
            sampled_pay=self._sampled_pay,
            exact=exact,
        )
