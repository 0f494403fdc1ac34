"""The game as a Mesa model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from math import isclose
from typing import Any

import numpy as np

from ...agents.estimator import Estimator, checked
from ...agents.honest import HonestSensor
from ...agents.policy import Policy, Published
from ...mechanism.arrays import Bools, Floats
from ...mechanism.contract import Reports
from ...mechanism.errors import InputError
from ...mechanism.exact import StageGame
from ...mechanism.streams import Stream, stream
from ..parallel.hosts import POLICY_TIME_LIMIT, LocalHost, make_host
from ..scenario import Scenario
from ..scenario.roster import Assignment
from .collector import Collector
from .counterfactuals import steadied_utility
from .crowd import Crowd
from .departures import Departures
from .formulas import estimator_class, formulas_of, overrides, prior_holds
from .mesa_model import ArrayModel
from .quitting import Quitting
from .report_gap import report_gap
from .world import World


class SensingGame(ArrayModel):
    """One estimator and its sensors. After each `step`, its attributes describe that round.

    They are the columns of `Run.rounds`. `rng` is a seed in place of the scenario's. With
    `workers`, the policies run in that many processes until `close`.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        rng: Any = None,
        workers: int | None = None,
        policy_time_limit: float = POLICY_TIME_LIMIT,
        **mesa_keys: Any,
    ) -> None:
        scenario = _seeded(scenario, rng, **mesa_keys)
        goal, seed, sensors = scenario.goal, scenario.seed, len(scenario.roster)
        super().__init__(sensors, int(stream(seed, Stream.MESA).integers(2**31)))
        self.played = scenario
        """The scenario. Mesa 3.5 keeps the name `scenario` for a kind of its own."""
        self.last_round = float(scenario.rounds)
        self.world = World(scenario.actual_prior, scenario.actual.noise_degrees, sensors, seed)
        self.departures = Departures(scenario.roster)
        self.estimator, self.honest_sensor = estimator_class(scenario)(self), None
        if goal.honest_precision:
            rng = stream(seed, Stream.HONEST)
            self.honest_sensor = HonestSensor(self, goal.honest_precision, scenario.audit_rate, rng)
        self.memory = scenario.memory
        if self.memory:
            persistences = scenario.actual_persistence, scenario.actual.noise_persistence
            mse, rng = self.estimator.plan.mse, stream(seed, Stream.DRIFT)
            self.estimator.publish(self.world.persist(*persistences, mse, rng))
        game = self._stage_game()
        self.prior_will_hold = prior_holds(scenario, game.formulas)
        host = make_host(workers, policy_time_limit)
        self.crowd = Crowd(scenario, game, self._published(game), host, workers or 1)
        self.ledger, self.events = self.crowd.ledger, self.departures.events
        self.round = self._takeovers = 0
        self.truth = self.estimate = self.squared_error = self.total_payment = np.nan
        self.nash_conv = self.effort_gap = self.expected_payment = np.nan
        self.assesses = True
        """An experiment that reads no regret, gap or expected payment turns this off."""
        self._settled: StageGame | None = None
        self.inexact: Bools | None = None
        """Whose expected pay in the latest round no formula gives: its reports, or those of its
        reference, were void or not linear, or the forecast was not what the sensors believe."""
        self._quitting = Quitting(scenario) if scenario.roster.may_quit else None
        self.datacollector = Collector(scenario)

    @np.errstate(over="ignore", invalid="ignore")  # absurd reports are caught, and named, below
    def step(self) -> None:
        """Play one round."""
        self.post()
        reports, honest = self.measure()
        self.settle(reports, honest)

    def post(self) -> None:
        """The estimator posts contracts, and each sensor chooses its effort."""
        self.announce()
        self.crowd.choose(self.round + 1, self.estimator.void)

    def announce(self) -> None:
        """The part of `post` before anyone chooses. Doing it twice changes nothing."""
        crowd = self.crowd
        self.departures.round = self.round + 1
        if self.departures.due:
            self.departures.recruit_again(self.estimator)
            game = self._stage_game()
            # The forecast at hand is as good as the old contracts made it, not the new.
            self.prior_will_hold &= isclose(game.prior.variance, crowd.game.prior.variance)
            crowd.post(game)
        crowd.published, crowd.prior_holds = self._published(crowd.game), self.prior_will_hold

    def _published(self, game: StageGame) -> Published:
        mean, estimator = self.played.world.prior_mean, self.estimator
        last = mean + estimator.last_estimate
        return tuple.__new__(Published, (mean + estimator.forecast, game.prior.precision, last))

    def measure(self) -> tuple[Reports, float]:
        """Nature draws the truth, and the sensors measure it and report.

        Returns the reports and the honest sensor's reading, as distances from the prior mean.
        """
        self.world.draw(self.estimator.forecast)
        measurement, estimate = self.world.measure(self.crowd.play)
        sent = self.crowd.report(self.round + 1, measurement, estimate)
        honest = self.honest_sensor.measure(self.world.signal) if self.honest_sensor else np.nan
        if type(self) is not SensingGame or type(self.estimator) is not Estimator:
            sent = sent[0].copy(), sent[1].copy()  # a user's code may change them in place
        return self.estimator.receive(*sent), honest

    def settle(self, reports: Reports, honest: float) -> None:
        """The estimator fuses and pays, the sensors learn, and some may leave."""
        self.honest_reading, estimator = honest, checked(self.estimator)
        estimate = estimator.fuse(reports, honest)
        payment, self.reference = estimator.pay(reports, honest)
        if self.assesses or self.crowd.tells_regret:
            self._assess()
        if self.memory and self.crowd.prior_holds:
            # An estimate that is not as designed spoils every later forecast.
            self.prior_will_hold = self._reports_are_stated and self.crowd.play.estimates_as_asked
        for row in self.crowd.learn(self.round + 1, payment, self.reference):
            self.remove_sensor(row)
        self.estimator.publish(estimate)
        self._review(reports)

        truth, mean = self.world.truth, self.crowd.published.prior_mean
        self.round, self.truth, self.estimate = self.round + 1, truth + mean, estimate + mean
        self.squared_error = (estimate - truth) ** 2
        self.total_payment = float(np.add.reduce(payment))
        if self.round >= self.last_round:
            self.running = False
        self.datacollector.collect(self)
        self.estimator.step()

    def _stage_game(self) -> StageGame:
        scenario, estimator = self.played, self.estimator
        self.recruits = len(estimator.references.recruits)
        self.planned_payment = estimator.plan.total_payment
        plain = not overrides(self, SensingGame, "measure", "settle")
        prior = scenario.actual_prior
        if estimator.goal.drift:  # the sensors believe the forecast
            prior = replace(prior, variance=estimator.goal.prior.variance)
        formulas = formulas_of(scenario, estimator, plain)
        return StageGame(
            estimator.goal, estimator.contracts, scenario.actual_costs, prior, formulas
        )

    def _assess(self) -> None:
        """Work out the figures that no player has. They are NaN where no formula gives them."""
        crowd, ledger, void = self.crowd, self.ledger, self.estimator.void
        play, self.inexact = crowd.play, None
        ledger.regret, self.nash_conv = play.regret, play.nash_conv
        self.effort_gap, self._settled = play.effort_gap, play.game
        known = self._reports_are_stated and crowd.prior_holds
        self.expected_payment = play.expected_payment if known else np.nan
        if void is not None or crowd.nonlinear is not None:
            covert = [ring.members for ring in play.rings if not ring.overt]
            odd = [each for each in (void, crowd.unstated, *covert) if each is not None]
            self.inexact = np.zeros(len(play.effort), bool)
            if odd:
                self.inexact = play.game.affected_by(reduce(np.logical_or, odd))
            for ring in play.rings:
                self.inexact |= ring.members
            ledger.regret = np.where(self.inexact, np.nan, play.regret)
            self.nash_conv = float(np.add.reduce(ledger.regret))
        if not crowd.prior_holds:
            self.inexact = play.game.recruited

    @property
    def _reports_are_stated(self) -> bool:
        """Whether the latest reports were all usable, and made as the strategies say."""
        return self.estimator.void is None and self.crowd.unstated is None

    @property
    def report_gap(self) -> float:
        """How far the latest reports were from truthful. Most analyses never ask."""
        return report_gap(self.ledger, self._settled) if self._settled else np.nan

    def steadied_utility(self) -> Floats:
        """Each sensor's utility in the latest round, as an expectation as far as formulas allow."""
        return steadied_utility(self.crowd, self.estimator, self.honest_reading)

    def _review(self, reports: Reports) -> None:
        departures, ledger = self.departures, self.ledger
        if self.estimator.void is not None:
            departures.note_voids(self.estimator.void, ledger)
        if not departures.allowed:
            return
        for sensor, reason in checked(self.estimator).watch(reports).items():
            departures.leave(sensor, "evicted", reason)
        if self._quitting:
            for row, utility in self._quitting.review(self.crowd, self.steadied_utility()):
                departures.leave(row, "quit", f"its utility is {utility:.3g} a round")

    def stepper(self) -> Callable[[], None]:
        """`step`, without Mesa's clock and scheduler where no user's code could be using them."""
        plain = type(self) is SensingGame and not self.played.mechanism.estimator
        return partial(SensingGame.step, self) if plain else self.step

    def set_policy(self, sensors: Sequence[str | int], policy: Any) -> None:
        """From the next round on, these sensors play this policy. All other draws stay the same."""
        if len(rows := self.played.roster.find(sensors)):
            self._takeovers += 1
            self.crowd.assign([Assignment(rows, policy, "contract", (2, self._takeovers))])
            self.renew_agents(rows.tolist())

    def policy_of(self, sensor: str | int) -> Policy:
        """The game's own copy of the policy that this sensor plays, with all that it has learnt."""
        if not isinstance(self.crowd.host, LocalHost):
            raise InputError("The policies are in workers. List their state in record.attributes.")
        row = self.played.roster.find([sensor])[0]
        return self.crowd.groups[int(self.crowd.group_of[row])].policy

    def close(self) -> None:
        """Stop any worker processes."""
        self.crowd.host.close()


def _seeded(scenario: Scenario, rng: Any, seed: Any = None, **unknown: Any) -> Scenario:
    """Mesa passes a seed as `rng`, or before version 4 as `seed`.

    The game does not list `seed` among its parameters, or `batch_run` would overwrite a user's.
    """
    for key in unknown:
        raise TypeError(f"SensingGame takes no argument {key!r}. Set it with scenario.override.")
    if not isinstance(scenario, Scenario):
        raise InputError(f"Give a Scenario, such as Scenario.from_file('demo'), not {scenario!r}.")
    if (seed := seed if rng is None else rng) is None:
        return scenario
    if not isinstance(seed, int | np.integer):
        seed = np.random.default_rng(seed).integers(2**53)
    return scenario.override({"seed": int(seed)})
