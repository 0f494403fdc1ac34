"""What a coalition gains by switching to one policy while the rest play on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...agents.policies.catalogue import policy_label
from ...mechanism.arrays import Floats, Ints
from ...simulator.account import Account, Table
from ...simulator.display import Displayed, with_sensor_column
from ...simulator.engine.exactness import Claim
from ...simulator.engine.model import SensingGame
from ...simulator.layout import gain_or_loss, number
from ...simulator.progress import showing_progress
from ...simulator.results.standard_errors import mean_and_error
from ...simulator.scenario import Scenario
from ..effects import Effect, TrialPair
from ..evidence import LOOKS, Pays, pays
from ..experiment import Experiment, check_rounds
from ..periods import game_rounds, mean_by_period, paid_as_in_its_run, periods_note
from . import assumptions
from .explanation import PAYS

_BATCHES = 30
_FIRST_GAMES = 4
"""Where the contracts change in play, whole games are the samples, and this many are played."""


@dataclass(frozen=True, repr=False, eq=False)
class JointDeviation(Displayed):
    """What several sensors gain, in a round, by switching to one policy.

    Attributes:
        members: Each member's exact `gain` where it is known, and its paired `simulated_gain`, as
            paid. The total uses expected pay in every round that has one, so its error can differ
            from theirs.
        total_gain: What the members gain between them.
        outsiders_gain: What the other recruits gain between them. It is exact, or NaN.
        mse_before: The estimate's mean squared error without the switch.
        mse_after: The same with it.
        simulated_harm: The rise in squared error on paired rounds.
        simulated_harm_se: Its standard error.
        exact: Whether formulas give `total_gain` and the two MSEs, for the game as it is played.
        total_gain_se: The standard error of `total_gain`.
        verdict: Whether the members gain, between them, over 1% of their pay: "pays",
            "does_not_pay" or "undecided".
        rounds: How many rounds were played in the end, in each game.
        attack: The policy's name.
        attackers: The number of members.
        others: What the other sensors did, as a sentence.
        simulated_outsiders_gain: What the other recruits gain between them, on paired rounds.
        simulated_outsiders_gain_se: Its standard error.
        assumptions: What the verdict rests on, as a clause.
    """

    members: pd.DataFrame
    total_gain: float
    outsiders_gain: float
    mse_before: float
    mse_after: float
    simulated_harm: float
    simulated_harm_se: float
    exact: bool
    total_gain_se: float
    verdict: Pays
    rounds: int
    attack: str
    attackers: int
    others: str
    simulated_outsiders_gain: float
    simulated_outsiders_gain_se: float
    assumptions: str

    def account(self) -> Account:
        """Say what was found, as `print` and a notebook show it.

        Returns:
            Whether the switch pays, each member's gain, and what it does to the others.
        """
        amount = number(abs(self.total_gain), self.total_gain_se or None)
        verb = "lose" if self.total_gain < 0 else "gain"
        outcome = f"these {self.attackers:,} {verb} {amount} a round between them"
        if self.attackers == 1:
            outcome = f"this sensor {verb}s {amount} a round"
        if self.total_gain == self.total_gain_se == 0:
            outcome = "nothing is gained or lost"
        answer = (
            f"{assumptions.sentence(PAYS[self.verdict], self.assumptions)} On {self.attack}, "
            f"{outcome}, and the MSE goes from {number(self.mse_before)} to "
            f"{number(self.mse_after)}."
        )
        method = "exact" if self.exact else "by paired simulation"
        outsiders = number(
            abs(self.simulated_outsiders_gain), self.simulated_outsiders_gain_se or None
        )
        notes = (
            f"The total and the MSE are {method}. In simulation, the other recruits "
            f"{'lose' if self.simulated_outsiders_gain < 0 else 'gain'} {outsiders} a round "
            f"between them. {self.others}"
        )
        if self.verdict == "undecided":
            notes += " More rounds may settle it."
        return Account(answer, [self._gains()], [notes])

    def _gains(self) -> Table:
        members = self.members.sort_values(["gain", "simulated_gain"], ascending=False)
        simulated = map(gain_or_loss, members["simulated_gain"], members["simulated_gain_se"])
        rows = members[["sensor"]]
        if members["gain"].notna().any():
            rows = rows.assign(exact=members["gain"].map(gain_or_loss))
        title = "What each gains or loses in a round, ± one standard error:"
        return Table(rows.assign(simulated=list(simulated)), title)


@showing_progress("Deviating together")
def deviate_together(
    scenario: Scenario,
    sensors: Sequence[str | int],
    policy: Any = "colluder",
    *,
    rounds: int = 2000,
) -> JointDeviation:
    """Find what these sensors gain if they all switch to one policy.

    Sensors may quit, and an estimator of your own may evict and design again. Only monitoring is
    off: `find_attack` and `stress` play that.

    Args:
        scenario: The game. The other sensors hold their strategies of round 1.
        sensors: The recruits that switch, each by name or by its place in the roster from 0.
        policy: What they switch to, given as in a scenario.
        rounds: How many rounds to play, with and without the switch, on the same draws. While it
            is open whether the switch pays, they are doubled, twice at most.

    Returns:
        The verdict, each member's gain, and the harm to the estimate.
    """
    check_rounds(rounds)
    note = periods_note(scenario)
    scenario = paid_as_in_its_run(scenario)
    rounds = game_rounds(scenario, rounds)
    held = Experiment(scenario)
    rows = held.recruits(sensors)
    played = _play(scenario, rows, policy, rounds)
    effect = played.effect
    formulas = _formulas(held, rows, policy, played.contracts_changed)

    members = _simulated_gains(held, rows, played)
    members.insert(1, "gain", formulas.gains)
    harm, harm_error = played.mean_and_error(
        [pair.after.squared_error - pair.before.squared_error for pair in played.pairs]
    )
    clauses = [assumptions.OTHERS_HOLD]
    others = f"{played.experiment.others} {note}".strip()
    if scenario.mechanism.monitoring:
        clauses.append("monitoring evicts nobody")
        others += " Monitoring is off."
    if played.contracts_changed:
        clauses.append(f"the game lasts {rounds:,} rounds")
        others += " New contracts were posted in play."
    return JointDeviation(
        members=with_sensor_column(members),
        total_gain=effect.gain.mean,
        outsiders_gain=effect.outsiders_gain.mean if formulas.pay else np.nan,
        mse_before=played.mse_before,
        mse_after=effect.mse.mean,
        simulated_harm=harm,
        simulated_harm_se=harm_error,
        exact=formulas.whole_game,
        total_gain_se=effect.gain.error,
        verdict=played.verdict,
        rounds=played.pairs[0].after.rounds,
        attack=policy_label(policy),
        attackers=len(rows),
        others=others,
        simulated_outsiders_gain=effect.outsiders_gain.mean,
        simulated_outsiders_gain_se=effect.outsiders_gain.error,
        assumptions=assumptions.joined(clauses),
    )


class _WholeGame(Experiment):
    """Lets sensors leave and the estimator design again, and notes whether that ever happened."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.mechanism.monitoring:
            scenario = scenario.override({"mechanism.monitoring": None})
        super().__init__(scenario, departures=True)
        self.contracts_changed = False

    def rounds(self, *arguments: Any, **keys: Any) -> Iterator[SensingGame]:
        for model in super().rounds(*arguments, **keys):
            self.contracts_changed |= model.departures.due
            yield model


@dataclass(frozen=True)
class _Played:
    """One long pair of games, or several pairs if the contracts changed in play."""

    experiment: Experiment
    pairs: list[TrialPair]
    pay: float
    """The members' expected pay, between them."""

    @property
    def contracts_changed(self) -> bool:
        return len(self.pairs) > 1

    def _effect_of(self, pairs: list[TrialPair]) -> Effect:
        return self.experiment.effect(pairs, 1 if self.contracts_changed else _BATCHES)

    @property
    def effect(self) -> Effect:
        return self._effect_of(self.pairs)

    @property
    def mse_before(self) -> float:
        unchanged = [TrialPair(pair.before, pair.before) for pair in self.pairs]
        return self._effect_of(unchanged).mse.mean

    @property
    def verdict(self) -> Pays:
        return pays(self.effect.gain, self.pay, LOOKS)

    def mean_and_error(self, games: list[Floats]) -> tuple[float, float]:
        """Of a figure that is given for each round of each game."""
        if self.contracts_changed:
            return mean_and_error(np.mean(games, axis=1))
        return mean_by_period(self.experiment.scenario, games[0])


def _play(scenario: Scenario, rows: Ints, policy: Any, rounds: int) -> _Played:
    """Double the evidence while the verdict is open, twice at most."""
    experiment = _WholeGame(scenario)
    pay = float(experiment.game.pay_scale[rows].sum())
    for look in range(LOOKS):
        if not experiment.contracts_changed:
            pairs = [experiment.pair(rounds * 2**look, rows, policy)]
        if experiment.contracts_changed:  # then a game's rounds are not independent samples
            seeds = range(scenario.seed, scenario.seed + _FIRST_GAMES * 2**look)
            pairs = [experiment.pair(rounds, rows, policy, seed) for seed in seeds]
        played = _Played(experiment=experiment, pairs=pairs, pay=pay)
        if played.verdict != "undecided":
            break
    return played


@dataclass(frozen=True)
class _Formulas:
    gains: Floats
    """Each member's, or NaN."""
    pay: bool = False
    """Whether they give everyone's pay, for as long as nobody leaves."""
    whole_game: bool = False
    """Whether they also give the MSE, and nobody can leave."""


def _formulas(held: Experiment, rows: Ints, policy: Any, contracts_changed: bool) -> _Formulas:
    before = held.steady_play(next(held.rounds()))
    after = held.steady_play(next(held.rounds(rows, policy)))
    no_formulas = _Formulas(gains=np.full(len(rows), np.nan))
    if before is None or after is None or contracts_changed:
        return no_formulas
    if not (before.has_expected_utility and after.has_expected_utility):
        return no_formulas
    loss = -np.minimum(before.expected_utility, after.expected_utility)
    nobody_quits = held.exactness.holds(Claim.NOBODY_LEAVES) or held.game.negligible(loss).all()
    claims = Claim.EXPECTED_MSE | Claim.NOBODY_IS_EVICTED | Claim.PASSIVE_ESTIMATOR
    return _Formulas(
        gains=after.expected_utility[rows] - before.expected_utility[rows],
        pay=True,
        whole_game=bool(nobody_quits and held.exactness.holds(claims)),
    )


def _simulated_gains(experiment: Experiment, rows: Ints, played: _Played) -> pd.DataFrame:
    games = [pair.after.utility - pair.before.utility for pair in played.pairs]
    members = []
    for place, row in enumerate(rows):
        gain, error = played.mean_and_error([gains[:, place] for gains in games])
        name = experiment.names[row]
        members.append({"name": name, "simulated_gain": gain, "simulated_gain_se": error})
    return pd.DataFrame(members)
