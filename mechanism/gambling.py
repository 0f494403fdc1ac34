"""The best play of a sensor that watches its balance, by dynamic programming.

With t rounds to go and the balance b, the sensor can expect Vₜ(b), where V₀(b) = max(b, 0) and

    Vₜ(b) = the largest, over its strategies, of E Vₜ₋₁(b + pay) − cost.

V is kept on a lattice of the *outlook* b + t·u, where u is the best utility of a round with no
floor. Well above an outlook of 0 the floor does not matter, and well below it the sensor gives up.

Under the paper's rule only efforts need be tried. V rises with the balance, and a bias or noise in
the estimate makes a large gap likelier at every size (Anderson's inequality), so no lie helps. V
never rises faster than the balance, so no effort above the best one with no floor helps either.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from .arrays import Floats, Ints
from .pay_law import Earner, PayLaw
from .payslip import payslip_of
from .rules.payment import QuadraticPay
from .strategy import Profile, Strategy

_DEVIATIONS = 5
"""The lattice reaches this many standard deviations of the pay to come, and one round's extreme."""
_RARE = 1e-5
_NEVER = 1e-14
_MOST_POINTS = 2048
_FEWEST_SPANS = 100
_SETTLED = 1e-4
"""More rounds are taken to add nothing, once doubling them adds this share of the floor's worth."""
_SMALL_EFFORT_SHARES = (0.001, 0.01)
_HIGHER_EFFORT_SHARES = (1.1, 1.3, 2.0)
_BIASES = (-10, -3, -1, 1, 3, 10)
"""In standard deviations of the sensor's own error. Tried where lies are not ruled out."""
LONGEST_PERIOD = 2**24


class Grain(NamedTuple):
    """How finely the problem is solved."""

    efforts: int
    """How many are tried, evenly spaced."""
    points: float
    """Of the lattice, for each standard deviation of one step's pay."""
    steps: int
    """This many last rounds are a step each. Before those, a strategy is held for ever more."""


FINE = Grain(efforts=25, points=5.0, steps=256)
COARSE = Grain(efforts=9, points=2.5, steps=32)
"""Ten times as quick, for comparing many contracts."""


class Stage(NamedTuple):
    """The solution with some rounds to go, on a lattice of outlooks that is centred on 0."""

    rounds: int
    outlooks: Floats
    choice: Ints
    """The best strategy at each outlook."""
    worth: float
    """What the floor adds to the outlook of a sensor that starts here with a balance of 0."""


@dataclass(frozen=True, eq=False)
class Gamble:
    """One sensor's problem. Amounts are for one round, averaged over a pay period."""

    earner: Earner
    grain: Grain = FINE

    @cached_property
    def strategies(self) -> Profile:
        """Those that it chooses among, in rising order of effort and then any lies."""
        earner = self.earner
        situation = earner.situation
        rule = earner.rule if earner.traits.has_best_reply else QuadraticPay()
        reply = rule.best_reply(situation) or QuadraticPay().best_reply(situation)
        best = Profile.of(reply, situation.contract.effort)
        top = float(best.effort[0])
        shares = [*np.linspace(0, 1, self.grain.efforts), *_SMALL_EFFORT_SHARES]
        if earner.is_sampled:
            top = max(top, float(situation.contract.effort[0]))
            shares += _HIGHER_EFFORT_SHARES
        efforts = np.unique(situation.costs.snap(top * np.array(shares)[:, None]))
        biases = np.zeros(len(efforts))
        if earner.is_sampled:
            lies = np.array(_BIASES) * (situation.prior_precision + top) ** -0.5
            efforts = np.concatenate([efforts, np.zeros(len(lies)), np.full(len(lies), top)])
            biases = np.concatenate([biases, lies, lies])
        alike = best.take(np.zeros(len(efforts), int))
        return alike._replace(effort=efforts, estimate_bias=alike.estimate_bias + biases)

    @cached_property
    def _costs(self) -> Floats:
        return self.earner.situation.costs(self.strategies.effort[:, None])[:, 0]

    @cached_property
    def _law(self) -> PayLaw:
        return self.earner.law(self.strategies)

    @cached_property
    def _utilities(self) -> Floats:
        return self._law.mean - self._costs

    @cached_property
    def utility_without_floor(self) -> float:
        return float(self._utilities.max())

    @cached_property
    def deviation(self) -> float:
        """Of a round's pay, under the strategy that is best with no floor."""
        return float(self._law.deviation[self._utilities.argmax()])

    def utility(self, period: int) -> float:
        """Of its best play."""
        return self.utility_without_floor + self.stages(period)[-1].worth / period

    def steady_utility(self, strategies: Profile, period: int) -> Floats:
        """Of each of these strategies, if it is played whatever the balance."""
        costs = self.earner.situation.costs(strategies.effort[:, None])[:, 0]
        return payslip_of(self.earner, strategies, period).paid - costs

    def best_steady(self, period: int) -> Profile:
        """The one strategy that does best if it must be kept to."""
        strategies = self.strategies
        if self.earner.is_chi_squared:  # a formula, so many more can be tried
            shares = np.linspace(0, 1, 40 * self.grain.efforts)[:, None]
            efforts = self.earner.situation.costs.snap(strategies.effort.max() * shares)[:, 0]
            strategies = strategies.take(np.zeros(len(efforts), int))._replace(effort=efforts)
        return strategies.take(np.array([self.steady_utility(strategies, period).argmax()]))

    def shortest_period(self, tolerated_gain: float) -> int | None:
        """The least at which its best play gains under this much on doing as asked; or None."""
        truthful = Profile.of(Strategy(), self.earner.situation.contract.effort)

        def is_safe(period: int, worth: float) -> bool:
            utility = self.utility_without_floor + worth / period
            return bool(utility - self.steady_utility(truthful, period)[0] < tolerated_gain)

        rounds: list[int] = []
        worths: list[float] = []
        for level in self._levels(LONGEST_PERIOD):
            rounds += [stage.rounds for stage in level]
            worths += [stage.worth for stage in level]
            if is_safe(rounds[-1], worths[-1]):
                break
        periods = range(1, rounds[-1] + 1)
        first = bisect_left(
            periods, True, key=lambda each: is_safe(each, float(np.interp(each, rounds, worths)))
        )
        return periods[first] if first < len(periods) else None

    def stages(self, period: int) -> list[Stage]:
        """In rising order of rounds to go, up to the whole period."""
        return [stage for level in self._levels(period) for stage in level]

    def _levels(self, period: int) -> Iterator[list[Stage]]:
        """Each level has a lattice of its own, and steps twice as long as the level before."""
        law = self._law.plus(np.full(len(self._costs), -self.utility_without_floor))
        outlooks = np.array([-1.0, 0.0, 1.0])
        values = np.maximum(outlooks, 0.0)
        choice = np.zeros(len(outlooks), int)
        done = 0
        held = 1
        settled = False
        while done < period:
            steps = self._steps(done, held, period)
            rounds = range(done + held, done + held * steps + 1, held)
            if settled:
                yield [self._stage(each, outlooks, values, choice) for each in rounds]
            else:
                before = outlooks
                outlooks = self._lattice(rounds[-1], held)
                first_values = values = _value_at(outlooks, before, values)
                choice = choice[_nearest(before, outlooks)]
                step = _Step(law, held * self._costs, outlooks)
                level = []
                for each in rounds:
                    new_values, new_choice = step.back(values)
                    # Another round never lowers V, though holding a strategy for long can.
                    choice = np.where((new_values >= values) | (held == 1), new_choice, choice)
                    values = np.maximum(new_values, values)
                    level.append(self._stage(each, outlooks, values, choice))
                yield level
                law = step.twice()
                floor_worth = (values - np.maximum(outlooks, 0.0)).max()
                settled = (values - first_values).max() <= _SETTLED * floor_worth
            done = rounds[-1]
            held *= 2

    def _steps(self, done: int, held: int, period: int) -> int:
        """How many steps this level has. What it leaves must be a whole number of longer ones."""
        left = (period - done) // held
        usual = self.grain.steps // 2 if done else self.grain.steps
        return left if left <= usual else usual + (left - usual) % 2

    def _lattice(self, rounds: int, held: int) -> Floats:
        deviations = self._law.deviation
        nearly_as_good = self.utility_without_floor - self._utilities <= deviations / 4
        best = self._law.only(int(self._utilities.argmax()))
        half_width = _DEVIATIONS * deviations[nearly_as_good].max() * rounds**0.5
        half_width += best.reach(_RARE) + held * self._costs[nearly_as_good].max()
        half_width = half_width or 1.0  # then nothing varies, and any lattice will do
        # A short period needs a finer lattice, since V is then sharply bent.
        span = min(self.deviation * held**0.5, half_width / _FEWEST_SPANS)
        spacing = max(span / self.grain.points, 2 * half_width / _MOST_POINTS)
        half = int(np.ceil(half_width / spacing))
        return float(spacing) * np.arange(-half, half + 1, dtype=np.float64)

    def _stage(self, rounds: int, outlooks: Floats, values: Floats, choice: Ints) -> Stage:
        start = rounds * self.utility_without_floor
        worth = float(np.interp(start, outlooks, values - outlooks, left=-start, right=0.0))
        return Stage(rounds, outlooks, choice.astype(np.int8), worth)


class _Step:
    """One step back in time, for all strategies at once."""

    def __init__(self, law: PayLaw, costs: Floats, outlooks: Floats) -> None:
        self._costs = costs[:, None]
        self._points = len(outlooks)
        self._spacing = float(outlooks[1] - outlooks[0])
        # A fall of the lattice's whole width ends where V is 0, so such amounts can be dropped.
        self._below = self._points
        highest = law.amounts[np.abs(law.chances) > _NEVER].max(initial=0.0)
        self._above = min(int(highest / self._spacing) + 3, 2 * self._points)
        self._kernel = law.on_lattice(self._spacing, -self._below, self._below + self._above + 1)
        self._length = fft.next_fast_len(self._points + self._below + self._above, real=True)
        self._spectrum = fft.rfft(self._kernel[:, ::-1], self._length)
        self._rise = self._spacing * np.arange(1, self._above + 1)

    def back(self, values: Floats) -> tuple[Floats, Ints]:
        """The values one step earlier, and the strategies that give them."""
        extended = np.concatenate([values, values[-1] + self._rise])
        convolved = fft.irfft(self._spectrum * fft.rfft(extended, self._length), self._length)
        by_strategy = convolved[:, self._above : self._above + self._points] - self._costs
        choice = by_strategy.argmax(axis=0)
        return by_strategy[choice, np.arange(self._points)], choice

    def twice(self) -> PayLaw:
        """The laws of two such steps together."""
        length = 2 * self._kernel.shape[1] - 1
        padded = fft.next_fast_len(length, real=True)
        chances = fft.irfft(fft.rfft(self._kernel, padded) ** 2, padded)[:, :length]
        amounts = self._spacing * (np.arange(length) - 2 * self._below)
        return PayLaw(np.broadcast_to(amounts, chances.shape), chances)


def _value_at(outlooks: Floats, lattice: Floats, values: Floats) -> Floats:
    """V is 0 below its lattice, and rises one for one above it."""
    beyond = np.maximum(outlooks - lattice[-1], 0.0)
    found: Floats = np.interp(outlooks, lattice, values, left=0.0) + beyond
    return found


def _nearest(lattice: Floats, outlooks: Floats) -> Ints:
    place = np.rint((outlooks - lattice[0]) / (lattice[1] - lattice[0]))
    nearest: Ints = np.clip(place, 0, len(lattice) - 1).astype(int)
    return nearest


class BestPlay:
    """A solved `Gamble`, to look strategies up in."""

    def __init__(self, gamble: Gamble, period: int) -> None:
        self.strategies = gamble.strategies
        self._utility = gamble.utility_without_floor
        self._stages = gamble.stages(period)
        self._rounds = [stage.rounds for stage in self._stages]

    def choice(self, balance: Floats, rounds_to_payday: int) -> Ints:
        """The place in `strategies` of the best one at each of these balances."""
        stage = self._stages[bisect_left(self._rounds, rounds_to_payday)]
        return stage.choice[_nearest(stage.outlooks, balance + rounds_to_payday * self._utility)]
