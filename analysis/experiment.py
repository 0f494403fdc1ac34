"""The one question: on the same draws, what changes if these sensors play that policy?"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..agents.policies.catalogue import POLICIES, is_steady
from ..agents.policies.gambler import Gambler
from ..agents.policies.rings import Burst
from ..agents.policies.steady import Plays
from ..agents.policies.withholder import Withholder
from ..agents.policy import Policy
from ..mechanism.arrays import Bools, Ints
from ..mechanism.errors import InputError
from ..mechanism.exact import Play
from ..simulator.engine.batched import BatchedGame, can_batch
from ..simulator.engine.believed import BelievedGame
from ..simulator.engine.exactness import Claim
from ..simulator.engine.model import SensingGame
from ..simulator.engine.unplayed import play_with, stands_for_all_seeds
from ..simulator.limits import MAX_ROUNDS
from ..simulator.results.standard_errors import batch_length
from ..simulator.scenario import Scenario
from .effects import Effect, TrialPair, effect_of
from .periods import game_rounds
from .trials import Exact, Trial, TrialLog

_ROUNDS_FOR_FINES = 50
"""Enough to count fines, in a game whose other figures are exact."""
_MOST_SENSORS_KEPT = 100_000
"""Copies of the scenario under other seeds are kept, up to this many sensors in all."""
_MOST_CELLS_KEPT = 500_000
"""Unchanged games are kept whole, up to this many sensor-rounds in all, of 32 bytes each."""


class _Played(NamedTuple):
    """A finished game."""

    log: TrialLog
    exact: Exact
    evictions: int
    share_of_fines: float

    def trial(self, rows: Ints | None = None) -> Trial:
        """With `rows`, those are watched in place of the log's own."""
        log = self.log if rows is None else self.log.watching(rows)
        return log.trial(self.exact, self.evictions, self.share_of_fines)


def _has_one_strategy(policy: Policy) -> bool:
    """Whether its strategy of round 1 is known to say all that it does at the start."""
    shipped = type(policy) in POLICIES.values()
    return shipped and not isinstance(policy, Burst | Gambler) and not policy.uses("offer")


class Experiment:
    """Starts from the strategies of round 1.

    With `adapt`, the other sensors go on playing their policies. Without, they hold those
    strategies, but for any whose policy no strategy sums up. Without `departures`, nobody is
    evicted or quits. With `believed`, each truth is drawn as the forecast says it is.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        adapt: bool = False,
        departures: bool = False,
        believed: bool = False,
    ) -> None:
        self.scenario = scenario
        self.adapt = adapt
        self.departures = departures
        self._model_class = BelievedGame if believed else SensingGame
        self._baselines: dict[tuple[int, bytes, int | None], Trial] = {}
        self._unchanged: dict[tuple[int, int | None], _Played] = {}
        self._cells_kept = 0
        self._by_seed: dict[int | None, Scenario] = {None: scenario}

        model = self._model_class(scenario)
        model.departures.allowed = False
        model.step()
        self.exactness = model.exactness
        self.memory = model.memory
        """If it is above 0, `start` gives what the sensors believe, and not what lasts."""
        self.start = model.latest.play
        self.game = self.start.game
        self.names = model.ledger.names
        self.policy = np.array(model.ledger.policy_names, object)[model.ledger.policy]
        self.free = self._who_is_free(model)
        """Whose policy cannot be summed up by a linear strategy, and so goes on playing."""
        self.undescribed = self.free & ~self._withholders(model)
        """Of those, whose efforts and reports no steady strategy describes."""
        self._known = model.latest.known
        self.start_is_held = self._plays_as_stated(model, self.free & self.game.recruited)
        """Whether the formulas describe `start`, and it goes on unless the others adapt."""

    @staticmethod
    def _who_is_free(model: SensingGame) -> Bools:
        groups_held = np.array([_has_one_strategy(group.policy) for group in model.crowd.groups])
        free: Bools = ~groups_held[model.crowd.group_of]
        by_policy = model.latest.sent.by_policy
        return free if by_policy is None else free | by_policy

    @staticmethod
    def _withholders(model: SensingGame) -> Bools:
        groups = np.array([type(group.policy) is Withholder for group in model.crowd.groups])
        withholders: Bools = groups[model.crowd.group_of]
        return withholders

    @staticmethod
    @np.errstate(over="ignore", invalid="ignore")  # for absurd reports
    def _plays_as_stated(model: SensingGame, who: Bools) -> bool:
        """Whether these sensors keep to one strategy, and strategies describe all the reports."""
        crowd = model.crowd
        playing = np.unique(crowd.group_of[who])
        steady = all(is_steady(crowd.groups[number].policy) for number in playing)
        return steady and model.latest.sent.free_form is None and not model.latest.play.risks_void

    @cached_property
    def regret_unknown(self) -> Bools:
        """Whose regret no formula gives."""
        regret_unknown: Bools = self.game.affected_by(self.undescribed) | np.isnan(
            self._known.regret
        )
        return regret_unknown

    @cached_property
    def others(self) -> str:
        """What the sensors that do not deviate do, as a sentence."""
        free = self.free & self.game.recruited
        if self.adapt:
            text = f"The other sensors go on playing {self._policies_of(self.game.recruited)}."
        elif free.any():
            text = (
                "The other sensors hold their strategies of round 1, but those on "
                f"{self._policies_of(free)} play on."
            )
        else:
            text = "The other sensors hold their strategies of round 1."
        return text if self.departures else f"{text} Nobody is evicted or quits."

    def _policies_of(self, who: Bools) -> str:
        return ", ".join(dict.fromkeys(self.policy[who].tolist()))

    @property
    def may_depart(self) -> bool:
        return self.departures and not self.exactness.holds(Claim.NOBODY_LEAVES)

    def recruits(self, sensors: Sequence[str | int]) -> Ints:
        """The rows of these sensors, who must all be recruited."""
        rows = self.scenario.roster.find(sensors)
        if not len(rows):
            raise InputError("No sensor was named. Give at least one.")
        idle = rows[~self.game.recruited[rows]]
        if len(idle):
            some = ", ".join(repr(self.names[row]) for row in self.game.references.recruits[:5])
            advice = f"Choose a recruit, such as {some}." if some else "Lower target_mse."
            raise InputError(
                f"Sensor {self.names[idle[0]]!r} is not recruited, so it has nothing at stake. "
                f"{advice}"
            )
        return rows

    # Playing.

    def rounds(
        self,
        rows: Ints | None = None,
        policy: Any = None,
        seed: int | None = None,
        last_round: float = np.inf,
    ) -> Iterator[SensingGame]:
        """The game after each round, without end. Games of one seed share their draws.

        With paydays, `last_round` ends on one.
        """
        model = self._new_game(rows, policy, seed)
        model.last_round = last_round
        step = model.stepper()
        while True:
            step()
            yield model

    def _new_game(self, rows: Ints | None, policy: Any, seed: int | None) -> SensingGame:
        scenario = self._by_seed.get(seed) or self.scenario.override({"seed": seed})
        if len(self._by_seed) * len(self.names) < _MOST_SENSORS_KEPT:
            self._by_seed[seed] = scenario
        model = self._model_class(scenario)
        model.departures.allowed = self.departures
        model.datacollector.keeps_sensors = False
        model.datacollector.keeps_figures = bool(scenario.mechanism.estimator)  # it may read them
        if not self.adapt:
            held = np.flatnonzero(~self.free)
            model.set_policy(held.tolist(), Plays(self.start.profile.take(held).strategy()))
        if rows is not None and policy is not None:
            model.set_policy(rows.tolist(), policy)
        return model

    def steady_play(self, model: SensingGame) -> Play | None:
        """What this game plays in every round, if the formulas describe that."""
        if self.memory or self.may_depart or not self.exactness.holds(Claim.PAID_AS_EARNED):
            return None
        return model.latest.play if self._plays_as_stated(model, self.game.recruited) else None

    @np.errstate(over="ignore", invalid="ignore")  # for absurd reports
    def trial(
        self,
        rounds: int,
        rows: Ints,
        policy: Any = None,
        seed: int | None = None,
        brief: bool = False,
    ) -> Trial:
        """Watch these sensors, which play this policy if one is given.

        With `brief`, only expected figures are wanted, and the rest may be NaN. A game whose totals
        and MSE are exact then has one round only. With paydays, a game is played for whole pay
        periods, or for the scenario's run if that is shorter.
        """
        one_round_will_do = brief and (rounds == 1 or self.game.formulas.mse)
        unplayed = self._by_formula(rows, policy) if one_round_will_do else None
        if unplayed is not None:
            return unplayed
        return self._play(rounds, rows, policy, seed, brief).trial()

    def _by_formula(self, rows: Ints, policy: Any) -> Trial | None:
        """Round 1 without playing it, if its totals are sure to be exact."""
        # A rule that keeps state must not be shown an extra round.
        model = self._steady_model if self.game.traits.pure else None
        if model is None or not stands_for_all_seeds(model):
            return None
        play = model.crowd.play if policy is None else play_with(model, rows, policy)
        if play is None or not play.has_expected_utility:
            return None
        exact = Exact(pay=True, mse=play.game.formulas.mse)
        return TrialLog(self.game, rows).by_formula(play, exact, self._share_of_fines(play))

    def _share_of_fines(self, steady: Play | None) -> float:
        """NaN unless it is known without counting them."""
        if steady and steady.has_expected_utility and self.exactness.holds(Claim.NORMAL_NOISE):
            return steady.share_of_fines(self.scenario.audit_rate)
        return 0.0 if self.scenario.settlement.never_fines else np.nan

    def _play(
        self,
        rounds: int,
        rows: Ints,
        policy: Any,
        seed: int | None,
        brief: bool = False,
        keeps_blocks: bool = False,
    ) -> _Played:
        rounds = game_rounds(self.scenario, rounds)
        log = TrialLog(self.game, rows, keeps_blocks)
        game = self.rounds(rows, policy, seed, last_round=rounds)
        model = next(game)
        log.add(model)

        exact = Exact()
        if play := self.steady_play(model):
            exact = Exact(pay=play.has_expected_utility, mse=play.game.formulas.mse)
        share_of_fines = self._share_of_fines(play)
        if brief and exact.pay and exact.mse:
            rounds = 1
        if rounds > 1 and can_batch(model):
            for block in BatchedGame(model).blocks(rounds):
                log.add_block(block)
        else:
            for model in islice(game, rounds - 1):
                log.add(model)
        evictions = sum(event.event == "evicted" for event in model.events)
        return _Played(log, exact, evictions, share_of_fines)

    @np.errstate(over="ignore", invalid="ignore")
    def _baseline(self, rounds: int, rows: Ints, seed: int | None) -> Trial:
        """The unchanged game is the same whoever is watched, so a small one is played only once."""
        key = rounds, seed
        if key in self._unchanged:
            return self._unchanged[key].trial(rows)
        cells = game_rounds(self.scenario, rounds) * len(self.names)
        fits = self._cells_kept + cells <= _MOST_CELLS_KEPT
        played = self._play(rounds, rows, None, seed, keeps_blocks=fits)
        if fits:
            self._unchanged[key] = played
            self._cells_kept += cells
        return played.trial()

    def pair(
        self,
        rounds: int,
        rows: Ints,
        policy: Any,
        seed: int | None = None,
        brief: bool = False,
        fines: bool = False,
    ) -> TrialPair:
        """The game without the change, and with it. `fines` insists on the share of those."""
        after = self.trial(rounds, rows, policy, seed, brief)
        if fines and np.isnan(after.negative_share):
            longer = self.trial(min(rounds, _ROUNDS_FOR_FINES), rows, policy, seed)
            after = replace(after, negative_share=longer.negative_share)
        # A brief baseline is used only for its totals, and one round may stand for all of those.
        if brief and self._steady_model and not after.sampled_pay:
            rounds = 1
            unplayed = self._by_formula(rows, None)
            if unplayed is not None:
                return TrialPair(unplayed, after)
        if policy is None and after.rounds == rounds:  # nothing was changed
            return TrialPair(after, after)
        key = rounds, rows.tobytes(), seed
        if key not in self._baselines:
            self._baselines[key] = self._baseline(rounds, rows, seed)
        return TrialPair(self._baselines[key], after)

    @cached_property
    def _steady_model(self) -> SensingGame | None:
        """The unchanged game after round 1, if a formula gives its pay in every round."""
        model = next(self.rounds())
        play = self.steady_play(model)
        return model if play and play.has_expected_utility else None

    def effect(self, pairs: Sequence[TrialPair], batches: int = 1) -> Effect:
        """Each pair is one sample. A lone pair can be cut into `batches` of rounds instead."""
        length = max(batch_length(self.memory), self.scenario.settlement.period)
        independent_batches = pairs[0].after.rounds // length
        batches = min(batches, max(independent_batches, 2))
        truthful_mse = self.game.truthful.contracted_mse
        return effect_of(pairs, batches, self.scenario.audit_rate, truthful_mse)


def check_rounds(rounds: int, least: int = 30) -> None:
    if not least <= rounds <= MAX_ROUNDS:
        raise InputError(f"rounds must be from {least} to {MAX_ROUNDS:,} here, not {rounds}.")
