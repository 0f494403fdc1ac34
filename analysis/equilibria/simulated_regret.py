"""Regret by paired simulation, for the sensors whose regret no formula gives.

1. The first third of the rounds fit each reference's gain and bias, which suggests deviations.
2. Later rounds pay each deviation against the same truths, noises and references, for all sensors
   at once. Whatever part of a gain a formula does give serves as a control variate.
3. That needs a sensor's pay to depend only on its own reports and reference. Where it is seen not
   to, a few sensors' deviations are replayed in full instead, which can only ever find a gain.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...agents.policies.steady import Plays
from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.contract import Situation
from ...mechanism.strategy import Profile, Strategy
from ...simulator.engine.exactness import Claim
from ..evidence import LOOKS, WORTHWHILE, Estimate
from ..experiment import Experiment
from .candidates import Candidate, candidates
from .counterfactual_pay import CounterfactualPay
from .finding import ROUNDING
from .gain_bounds import BATCHES, DOUBT, Bounds, GainBatches
from .mean_utility import Loss, MeanUtility, loss_by_staying
from .recording import Block, Recording
from .reference_fit import ReferenceFit, ReferenceRegression

_FEWEST_FOR_LOSS = 100
"""Rounds from which a mean utility is near enough to normal."""

# A replay is a whole game for one deviation of one sensor, so there are few, and they are short.
MOST_REPLAYED_SENSORS = 6
_MOST_REPLAYED_CANDIDATES = 18
_REPLAY_BATCHES = 30
_SCREENING_DOUBT = 0.3
"""Candidates are ranked by the low end of this interval, about one standard error down."""


@dataclass(frozen=True)
class SimulatedRegrets:
    """Each array has an entry for each sensor that was asked about."""

    regret: Floats
    low: Floats
    high: Floats
    """It is infinite where no gain can be ruled out."""
    utility: Floats
    utility_error: Floats
    loss: Loss
    deviation: Profile
    """The one that gains `regret`."""
    rounds: int
    replayed: bool
    """Whether any sensor's pay depends on more than its own reports and reference."""


@np.errstate(over="ignore", invalid="ignore")  # for absurd reports
def simulate_regret(experiment: Experiment, rows: Ints, rounds: int) -> SimulatedRegrets:
    """Estimate the regrets of the sensors at `rows`, from `rounds` rounds or more if need be."""
    game = experiment.game
    study = _Study(experiment, rows)

    fit = study.fit_references(rounds // 3)
    situation = experiment.start.situation.take(rows)._replace(reference=fit.law)
    has_formulas = experiment.exactness.holds(Claim.EXPECTED_PAY | Claim.BEST_LINEAR_REPLY)
    reply_is_proved = has_formulas and study.pay_is_separable
    heavy_tails = not experiment.exactness.holds(Claim.NORMAL_NOISE)
    searched = [] if reply_is_proved else _searched_replies(experiment, situation, rows)
    tried = candidates(
        game.rule, situation, searched, reply_is_proved=reply_is_proved, heavy_tails=heavy_tails
    )

    needs_replay = study.needs_replay()
    bounds = Bounds.unknown(len(rows))
    if not needs_replay.all():
        missed = np.zeros(len(rows))
        if reply_is_proved:
            missed = fit.most_missed(game.rule, situation, reply=tried[0].strategy)
        bounds = study.bound_gains(tried, rounds - study.rounds, missed, judged=~needs_replay)
    bounds = _with_replays(bounds, experiment, rows, needs_replay, tried, rounds)

    return SimulatedRegrets(
        regret=np.maximum(bounds.gain, 0.0),
        low=np.maximum(bounds.low, 0.0),
        # A search for the best reply can find a gain, and cannot rule one out.
        high=np.maximum(bounds.high, np.inf if game.solver.reply_is_searched else 0.0),
        utility=study.utility.mean,
        utility_error=study.utility.error,
        loss=study.loss(),
        deviation=_chosen(tried, bounds.candidate),
        rounds=study.rounds,
        replayed=bool(needs_replay.any()),
    )


def _searched_replies(experiment: Experiment, fitted: Situation, rows: Ints) -> list[Strategy]:
    """Numerical best replies to the references as they are stated, and as they were fitted."""
    game = experiment.game
    if not game.solver.reply_is_searched:
        return []
    situations = [fitted]
    if not experiment.game.affected_by(experiment.undescribed)[rows].all():
        situations.insert(0, experiment.start.situation.take(rows))
    replies = (game.solver.best_reply(situation, rows) for situation in situations)
    return [reply for reply in replies if reply is not None]


class _Study:
    """One long game, in which steps 1 and 2 are taken in turn."""

    def __init__(self, experiment: Experiment, rows: Ints) -> None:
        self._experiment = experiment
        self._rows = rows
        self._pay = CounterfactualPay(experiment, rows)
        self._recording = Recording(experiment, rows, self._pay.control_rule)
        self.utility = MeanUtility(len(rows))
        self._utility_less_luck = MeanUtility(len(rows))
        self.rounds = 0
        self.pay_is_separable = True
        """Whether each sensor's pay has followed from its own reports and reference alone."""

    def _play(self, rounds: int) -> Iterator[Block]:
        for block in self._recording.blocks(rounds):
            self.rounds += len(block)
            self.utility.add(block.played.utility)
            self._utility_less_luck.add(block.played.utility - self._pay.luck(block.stated))
            yield block

    def loss(self) -> Loss:
        """What each sensor loses by staying, as far as the rounds so far show."""
        loss = loss_by_staying(self.utility, self._utility_less_luck)
        if self.rounds >= _FEWEST_FOR_LOSS and self._pay.has_enough_audits(self.rounds):
            return loss
        unknown = Bounds.unknown(len(self._rows))
        return replace(loss, low=unknown.low, high=unknown.high)

    def fit_references(self, rounds: int) -> ReferenceFit:
        regression = ReferenceRegression(len(self._rows))
        for block in self._play(rounds):
            regression.add(block)
            if not self._pay.reproduces(block.played):
                self.pay_is_separable = False
        return regression.fit()

    def needs_replay(self) -> Bools:
        """Whose deviation would change its own reference, or be paid in some unknown way."""
        if not self.pay_is_separable:
            return np.ones(len(self._rows), bool)
        shares = self._recording.shares_measurements
        reference_shares = self._experiment.game.references.average(shares.astype(float)) != 0
        both: Bools = (shares & reference_shares)[self._rows]
        return both

    def bound_gains(
        self, tried: list[Candidate], rounds: int, missed: Floats, judged: Bools
    ) -> Bounds:
        """Double the rounds until a `judged` sensor surely gains, or surely none gains much.

        `missed` is what a deviation that is not among those tried could gain beyond them.
        """
        contracts = self._experiment.game.contracts.take(self._rows)
        length = max(rounds // BATCHES, 1)
        batches_by_look = [BATCHES * 2**look for look in range(LOOKS)]
        batches = GainBatches(length, batches_by_look[-1], len(tried), len(self._rows))
        for wanted in batches_by_look:
            for block in self._play(wanted * length - batches.rounds):
                first_round = batches.rounds
                for place, candidate in enumerate(tried):
                    batches.add(place, first_round, self._pay.gains(block, candidate))
            bounds = batches.bounds()
            bounds = replace(bounds, high=bounds.high + missed)
            if not self._pay.has_enough_audits(batches.rounds):
                unknown = Bounds.unknown(len(self._rows))
                bounds = replace(bounds, low=unknown.low, high=unknown.high)
            gains = bounds.low > ROUNDING * contracts.gamma
            most = np.maximum(bounds.high, self.loss().high)
            ruled_out = most <= WORTHWHILE * self._experiment.game.pay_scale[self._rows]
            if gains[judged].any() or ruled_out[judged].all():
                break
        return bounds


def _with_replays(
    bounds: Bounds,
    experiment: Experiment,
    rows: Ints,
    needs_replay: Bools,
    tried: list[Candidate],
    rounds: int,
) -> Bounds:
    """Step 3: the bounds, with those of the sensors that need a replay replaced by its result."""
    candidate = bounds.candidate.copy()
    gain = np.where(needs_replay, 0.0, bounds.gain)
    low = np.where(needs_replay, 0.0, bounds.low)
    for place in np.flatnonzero(needs_replay)[:MOST_REPLAYED_SENSORS]:
        own = [each.strategy.take(np.array([place])) for each in tried]
        candidate[place], found = _replay(experiment, rows[[place]], own, rounds)
        gain[place] = found.mean
        low[place], _ = found.interval(2 * DOUBT / MOST_REPLAYED_SENSORS)  # one-sided
    high = np.where(needs_replay, np.inf, bounds.high)
    return Bounds(candidate=candidate, gain=gain, low=low, high=high)


def _replay(
    experiment: Experiment, row: Ints, deviations: list[Profile], rounds: int
) -> tuple[int, Estimate]:
    """Pick one sensor's deviation in short games, and measure its gain on other draws."""

    def gain(deviation: Profile, rounds: int, seed: int) -> Estimate:
        policy = Plays(deviation.strategy())
        pair = experiment.pair(max(rounds, _REPLAY_BATCHES), row, policy, seed)
        return experiment.effect([pair], _REPLAY_BATCHES).gain

    seed = experiment.scenario.seed
    least_gains = []
    for deviation in deviations[:_MOST_REPLAYED_CANDIDATES]:
        low, _ = gain(deviation, rounds // BATCHES, seed).interval(_SCREENING_DOUBT)
        least_gains.append(low)
    best = least_gains.index(max(least_gains))
    return best, gain(deviations[best], rounds // 3, seed + 1)


def _chosen(tried: list[Candidate], places: Ints) -> Profile:
    """For each sensor, its strategy in the candidate at its own place."""
    chosen = Profile.of(tried[0].strategy.strategy(), tried[0].strategy.effort)
    for place, candidate in enumerate(tried):
        sensors = np.flatnonzero(places == place)
        own = candidate.strategy.take(sensors)
        chosen.write(sensors, own.strategy(), own.effort)
    return chosen
