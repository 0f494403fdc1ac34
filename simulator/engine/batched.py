"""The batched loop: many rounds at a time, for games whose sensors all follow scripts.

It tells the story of `SensingGame.step` with a row for each round, through the same functions and
on the same draws. A block of rounds ends early at an eviction, since the contracts then change, and
the draws that it did not use are kept for the next. It serves experiments, so it keeps no ledger,
and of the events only evictions and new contracts are to be relied on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...agents.estimator import Estimator
from ...mechanism.arrays import Bools, Floats
from ...mechanism.rules.settlement import Payslips
from ..parallel.hosts import LocalHost
from .believed import BelievedGame
from .counterfactuals import low_variance_utility
from .forecasts import settle_estimates
from .group import Group
from .model import SensingGame
from .rounds import Block, Round, Sent
from .scenes import ScriptedCrowd, Staging
from .scripts import Cues, Script, is_scripted
from .world import Draw

MOST_CELLS = 2**15
"""The sensor-rounds in a block. Its arrays then stay in a processor's cache."""
_SHORTEST_BLOCK = 4
"""A crowd so large that a block would be shorter gains nothing from blocks."""
_FIRST_TRY = 48
"""Where blocks may end early, one has this many rounds, or 4 times as many as the last played."""


def can_batch(model: SensingGame) -> bool:
    """Whether the rest of this game is known to need no code that takes one round at a time."""
    estimator = model.estimator
    drifts = estimator.goal.drift is not None
    groups = _groups_left(model).values()
    return (
        (type(model) is SensingGame or (type(model) is BelievedGame and not drifts))
        and type(estimator) is Estimator
        and estimator.goal.traits.takes_many_rounds
        and not (model.departures.allowed and model.played.roster.may_quit)
        and MOST_CELLS // len(model.crowd.costs) >= _SHORTEST_BLOCK
        and all(is_scripted(group.policy, drifts, model.round + 1) for group in groups)
    )


def _groups_left(model: SensingGame) -> dict[int, Group]:
    """By number. It no longer matters what a group plays whose sensors have all gone."""
    numbers = np.unique(model.crowd.group_of[~model.departures.gone]).tolist()
    return {number: model.crowd.groups[number] for number in numbers}


class _Luck(NamedTuple):
    """The draws of some rounds, which are the same whatever happens in them."""

    world: Draw
    """As distances from the long-run mean."""
    honest_error: Floats
    cues: dict[int, Cues]

    @property
    def rounds(self) -> int:
        return len(self.honest_error)

    def take(self, rounds: slice) -> "_Luck":
        cues = {number: each.take(rounds) for number, each in self.cues.items()}
        return _Luck(self.world.take(rounds), self.honest_error[rounds], cues)


class _Fused(NamedTuple):
    """Some rounds, as far as their estimates. The rest are distances from each round's forecast."""

    forecast: Floats
    draw: Draw
    sent: Sent
    honest: Floats
    estimate: Floats

    def first(self, rounds: int) -> "_Fused":
        kept = slice(rounds)
        return _Fused(
            forecast=self.forecast[kept],
            draw=self.draw.take(kept),
            sent=Sent(self.sent.reports.take(kept), self.sent.as_stated.take(kept)),
            honest=self.honest[kept],
            estimate=self.estimate[kept],
        )


class BatchedGame:
    """Takes over a model that has played a round and that `can_batch`. It cannot step again."""

    def __init__(self, model: SensingGame) -> None:
        self._model = model
        self._estimator = model.estimator
        host = model.crowd.host
        assert isinstance(host, LocalHost)
        scripts = {
            number: Script(group, host.hosted(number), model.round + 1)
            for number, group in _groups_left(model).items()
        }
        self._crowd = ScriptedCrowd(model.crowd, scripts)

    def blocks(self, last_round: int) -> Iterator[Block]:
        """Play on to the end of this round."""
        model = self._model
        longest = MOST_CELLS // len(model.crowd.costs)
        may_evict = model.departures.allowed and model.played.mechanism.monitoring
        length = _FIRST_TRY if may_evict else longest
        while model.round < last_round:
            luck = self._draw(min(longest, last_round - model.round))
            while luck.rounds:
                tried = luck.take(slice(length))
                block = self._play(tried)
                yield block
                luck = luck.take(slice(block.rounds, None))
                if block.rounds < tried.rounds or block.rounds == length:
                    length = max(4 * block.rounds, _FIRST_TRY)

    def _draw(self, rounds: int) -> _Luck:
        model = self._model
        honest_error = np.full(rounds, np.nan)
        if model.honest_sensor:
            honest_error = np.array([model.honest_sensor.draw_error() for _ in range(rounds)])
        scripts = self._crowd.scripts
        cues = {number: each.draw_cues(model.round + 1, rounds) for number, each in scripts.items()}
        return _Luck(model.world.draw_rounds(rounds), honest_error, cues)

    def _play(self, luck: _Luck) -> Block:
        """Play these rounds, or those up to the first that ends in an eviction."""
        model = self._model
        estimator = self._estimator
        model.announce()
        staging = Staging(self._crowd, luck.cues, model.round + 1, luck.rounds)
        fused = self._fused(staging, luck)

        evicted: dict[int, str] = {}
        reports = estimator.receive(*fused.sent.reports)
        if model.departures.allowed:
            rounds, evicted = estimator.watch_rounds(reports, fused.honest, fused.estimate)
            if rounds < len(fused.estimate):
                fused = fused.first(rounds)
                reports = estimator.receive(*fused.sent.reports)
        rounds = len(fused.estimate)
        staging.end_after(rounds)
        earned, reference = estimator.pay(reports, fused.honest)
        block = self._assessed(staging, fused, earned, reference)

        evicted_earlier = model.departures.evicted.copy()
        model.departures.round = model.round + rounds
        for row, reason in evicted.items():
            model.departures.leave(row, "evicted", reason)
        block = block._replace(payslips=self._paydays(earned, evicted_earlier))
        estimator.forecast = float(fused.forecast[-1])
        estimator.publish(float(fused.estimate[-1]))
        model.round += rounds
        return block

    def _fused(self, staging: Staging, luck: _Luck) -> _Fused:
        """Under drift, it stops short at any round whose forecast has not been found."""
        if not self._estimator.goal.drift:
            return self._fused_after(np.zeros(luck.rounds), staging, luck)
        fused: _Fused

        def play(last_estimate: Floats) -> Floats:
            nonlocal fused
            fused = self._fused_after(last_estimate, staging, luck)
            return fused.forecast + fused.estimate

        as_if_perfect = np.append(self._estimator.last_estimate, luck.world.truth[:-1])
        rounds = settle_estimates(play, as_if_perfect, self._estimator.goal.prior.variance**0.5)
        return fused.first(rounds)

    def _fused_after(self, last_estimate: Floats, staging: Staging, luck: _Luck) -> _Fused:
        """Measure, report and fuse, given the estimate before each round."""
        estimator = self._estimator
        forecast = np.full(luck.rounds, estimator.forecast_after(last_estimate))
        world = luck.world
        draw = Draw(world.truth - forecast, world.signal - forecast, world.noise)
        mean = self._model.played.world.prior_mean
        sent = staging.sent(draw, mean + forecast, mean + last_estimate)
        honest = draw.signal + luck.honest_error
        estimate = estimator.fuse(estimator.receive(*sent.reports), honest)
        return _Fused(forecast, draw, sent, honest, estimate)

    def _assessed(
        self, staging: Staging, fused: _Fused, earned: Floats, reference: Floats
    ) -> Block:
        """The record of the rounds, with what the formulas can say of each."""
        rounds = len(earned)
        prior_is_right = self._priors_right(staging, rounds)
        cost = np.empty_like(earned)
        utility = np.empty_like(earned)
        expected_mse = np.empty(rounds)
        sampled_pay = False
        for scene, places in staging.scenes:
            cost[places] = scene.play.cost
            sent = fused.sent._replace(free_form=scene.free_form)
            for is_right in set(prior_is_right[places].tolist()):
                known = scene.known(is_right)
                rows = places[prior_is_right[places] == is_right]
                played = Round(
                    fused.draw, sent, fused.honest, fused.estimate, reference, earned, known
                )
                of_all = low_variance_utility(played, self._estimator)
                utility[rows] = of_all if of_all.ndim == 1 else of_all[rows]
                expected_mse[rows] = known.expected_mse
                sampled_pay |= known.pay_is_sampled
        return Block(
            draw=fused.draw,
            honest=fused.honest,
            estimate=fused.estimate,
            earned=earned,
            cost=cost,
            low_variance_utility=utility,
            expected_mse=expected_mse,
            prior_is_right=prior_is_right,
            sampled_pay=sampled_pay,
            payments=rounds * self._model.recruits,
            payslips={},
        )

    def _priors_right(self, staging: Staging, rounds: int) -> Bools:
        """Whether each round's published prior was right. One that is spoilt stays so."""
        model = self._model
        is_right = np.full(rounds + 1, model.prior_is_right)
        if model.memory and model.prior_is_right:
            for scene, places in staging.scenes:
                is_right[places + 1] = scene.known(prior_is_right=True).next_prior_is_right
            if self._estimator.void is not None:
                is_right[1:] &= ~self._estimator.void.any(axis=1)
            is_right = np.logical_and.accumulate(is_right)
            model.prior_is_right = bool(is_right[-1])
        return is_right[:-1]

    def _paydays(self, earned: Floats, evicted_earlier: Bools) -> dict[int, Payslips]:
        """Add the rounds to the balances. Returns the payslips, by their round's place."""
        model = self._model
        accounts = model.accounts
        payslips = {}
        start = 0
        while accounts and start < len(earned):
            round_ = model.round + start + 1
            end = start + accounts.settlement.rounds_to_payday(round_, model.last_round)
            accounts.add(earned[start:end].sum(axis=0))
            if end <= len(earned):
                evicted = model.departures.evicted if end == len(earned) else evicted_earlier
                payslips[end - 1] = accounts.payday(evicted)
            start = end
        return payslips
