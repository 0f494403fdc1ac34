"""The game as a Mesa model. `step` tells the story of one round."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import isclose
from typing import Any

import numpy as np

from ...agents.estimator import Estimator, checked
from ...agents.honest import HonestSensor
from ...agents.hosting.hosted import Account
from ...agents.policy import Policy, Published
from ...mechanism.arrays import Bools, Floats
from ...mechanism.contract import Reports
from ...mechanism.errors import InputError
from ...mechanism.exact import StageGame
from ...mechanism.overriding import overridden
from ...mechanism.rules.settlement import Accounts, Payslips
from ...mechanism.streams import Stream, stream
from ..parallel.hosts import POLICY_TIME_LIMIT, LocalHost, make_host
from ..scenario import Scenario
from ..scenario.roster import Assignment
from .arguments import estimator_class, seeded
from .collector import Collector
from .counterfactuals import low_variance_utility
from .crowd import Crowd
from .departures import Departures
from .exactness import Claim, exactness_of
from .mesa_model import ArrayModel
from .quitting import Quitting
from .report_gap import report_gap
from .rounds import Known, Round
from .world import World


class SensingGame(ArrayModel):
    """One estimator and its sensors. After each `step`, its attributes describe that round.

    They are the columns of `Run.rounds`.

    Args:
        scenario: The game to play.
        rng: A seed, in place of the scenario's.
        workers: How many processes the policies run in, until `close`. By default, none.
        policy_time_limit: The seconds that a policy has for each answer.
        **mesa_keys: Only `seed`, which is Mesa's older name for `rng`.
    """

    latest: Round
    """The record of the latest round, once one has been played."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        rng: Any = None,
        workers: int | None = None,
        policy_time_limit: float = POLICY_TIME_LIMIT,
        **mesa_keys: Any,
    ) -> None:
        scenario = seeded(scenario, rng, **mesa_keys)
        sensors = len(scenario.roster)
        super().__init__(sensors, int(stream(scenario.seed, Stream.MESA).integers(2**31)))
        self.played = scenario
        """The scenario. Mesa 3.5 keeps the name `scenario` for a kind of its own."""
        self.last_round = float(scenario.rounds)
        self.memory = scenario.memory
        self.departures = Departures(scenario.roster)
        self.events = self.departures.events
        self.estimator = estimator_class(scenario)(self)
        self.honest_sensor = self._honest_sensor()
        self.world = self._world()
        self.exactness = exactness_of(scenario, self.estimator, overridden(self, SensingGame))
        self.prior_is_right = self.exactness.holds(Claim.PRIOR_IS_RIGHT)
        """Whether the coming round's truth is, given the past, as the published prior says."""

        game = self._stage_game()
        host = make_host(workers, policy_time_limit)
        self.crowd = Crowd(scenario, game, self._published(game), host, workers or 1)
        self.ledger = self.crowd.ledger
        self._quitting = Quitting(scenario) if scenario.roster.may_quit else None
        self.accounts: Accounts | None = None
        """The sensors' balances, in a game with paydays."""
        if not scenario.settlement.pays_what_is_earned:
            self.accounts = Accounts(scenario.settlement, sensors)
        self.payday_adjustment = 0.0
        self._takeovers = 0
        self._known: Known | None = None
        self.round = 0
        self.truth = self.estimate = self.squared_error = self.total_payment = np.nan
        self.datacollector = Collector(scenario)

    def _honest_sensor(self) -> HonestSensor | None:
        precision = self.played.goal.honest_precision
        if not precision:
            return None
        rng = stream(self.played.seed, Stream.HONEST)
        return HonestSensor(self, precision, self.played.audit_rate, rng)

    def _world(self) -> World:
        scenario = self.played
        degrees = scenario.actual.noise_degrees
        world = World(scenario.actual_prior, degrees, len(scenario.roster), scenario.seed)
        if scenario.memory:
            first_estimate = world.persist(
                truth=scenario.actual_persistence,
                noise=scenario.actual.noise_persistence,
                mse=self.estimator.plan.mse,
                rng=stream(scenario.seed, Stream.DRIFT),
            )
            self.estimator.publish(first_estimate)
        return world

    # One round.

    @np.errstate(over="ignore", invalid="ignore")  # absurd reports are caught, and named, below
    def step(self) -> None:
        """Play one round."""
        self.post()
        reports, honest = self.measure()
        self.settle(reports, honest)

    def post(self) -> None:
        """The estimator posts contracts, and each sensor chooses its effort."""
        self.announce()
        self.crowd.choose(self.round + 1, self.estimator.void, self._account())

    def announce(self) -> None:
        """The part of `post` before anyone chooses. Doing it twice changes nothing."""
        self.departures.round = self.round + 1
        if self.departures.due:
            self.departures.recruit_again(self.estimator)
            game = self._stage_game()
            # The forecast at hand is as good as the old contracts made it, not the new.
            self.prior_is_right &= isclose(game.prior.variance, self.crowd.game.prior.variance)
            self.crowd.post(game)
        self.crowd.published = self._published(self.crowd.game)

    def measure(self) -> tuple[Reports, float]:
        """Nature draws the truth, and the sensors measure it and report.

        Returns:
            The reports and the honest sensor's reading, as distances from the prior mean. The
            reading is NaN if there is none.
        """
        draw = self.world.draw(self.estimator.forecast)
        sent = self.crowd.report(self.round + 1, draw.seen_by(self.crowd.play))
        honest = self.honest_sensor.measure(draw.signal) if self.honest_sensor else np.nan
        self._unseen = draw, sent  # for the record alone: the estimator must not be handed these
        measurement, estimate = sent.reports
        if type(self) is not SensingGame or type(self.estimator) is not Estimator:
            # A user's code may change the reports in place.
            return self.estimator.receive(measurement.copy(), estimate.copy()), honest
        return self.estimator.receive(measurement, estimate), honest

    def settle(self, reports: Reports, honest: float) -> Round:
        """The estimator fuses and pays, the sensors learn, and some may leave.

        Args:
            reports: What the estimator received.
            honest: The honest sensor's reading, or NaN.

        Returns:
            The record of the round, which is internal.
        """
        self.estimator.honest_reading = honest
        estimator = checked(self.estimator)
        estimate = estimator.fuse(reports, honest)
        earned, reference = estimator.pay(reports, honest)
        draw, sent = self._unseen
        known = self._what_is_known(sent.free_form)
        played = Round(draw, sent, honest, estimate, reference, earned, known)

        for row in self.crowd.learn(self.round + 1, played):
            self.remove_sensor(row)
        self.estimator.publish(estimate)
        self._review(reports, played)
        if self.accounts:
            played = played._replace(payslips=self._add_to_balances(self.accounts, earned))
        self._record(played)
        self.estimator.step()
        return played

    def _what_is_known(self, free_form: Bools | None) -> Known:
        play = self.crowd.play
        void = self.estimator.void
        last = self._known
        # While play is steady, the last round's figures need not be worked out again.
        steady = last and last.play is play and last.prior_is_right == self.prior_is_right
        if last and steady and last.reports_are_stated and void is None and free_form is None:
            return last
        self._known = Known(play, void, free_form, self.prior_is_right)
        return self._known

    def _review(self, reports: Reports, played: Round) -> None:
        """Note void reports, evict whom the estimator names, and let those who lose money quit."""
        departures = self.departures
        if self.estimator.void is not None:
            departures.note_voids(self.estimator.void, self.ledger)
        if not departures.allowed:
            return
        for sensor, reason in checked(self.estimator).watch(reports).items():
            departures.leave(sensor, "evicted", reason)
        if self._quitting:
            utility = low_variance_utility(played, self.estimator)
            for row, mean in self._quitting.review(played.known, utility):
                departures.leave(row, "quit", f"its utility is {mean:.3g} a round")

    def _add_to_balances(self, accounts: Accounts, earned: Floats) -> Payslips | None:
        """Returns the payslips, if this round ends on a payday."""
        accounts.add(earned)
        if accounts.settlement.rounds_to_payday(self.round + 1, self.last_round) > 1:
            return None
        return accounts.payday(self.departures.evicted)

    def _account(self) -> Account | None:
        if not self.accounts:
            return None
        to_go = self.accounts.settlement.rounds_to_payday(self.round + 1, self.last_round)
        return Account(self.accounts.balance, to_go)

    def _record(self, played: Round) -> None:
        mean = self.crowd.published.prior_mean
        self.latest = played
        self.round += 1
        self.truth = played.draw.truth + mean
        self.estimate = played.estimate + mean
        self.squared_error = played.squared_error
        self.total_payment = float(played.earned.sum())
        self.payday_adjustment = float(played.payslips.adjustment.sum()) if played.payslips else 0.0
        if self.memory:
            self.prior_is_right = played.known.next_prior_is_right
        if self.round >= self.last_round:
            self.running = False
        self.datacollector.collect(self)

    def _stage_game(self) -> StageGame:
        """The game under the contracts that the estimator has just posted."""
        estimator = self.estimator
        self.recruits = len(estimator.references.recruits)
        self.planned_payment = estimator.plan.total_payment
        self.price = estimator.plan.price
        prior = self.played.actual_prior
        if estimator.goal.drift:  # the sensors believe the forecast
            prior = replace(prior, variance=estimator.goal.prior.variance)
        return StageGame(
            goal=estimator.goal,
            contracts=estimator.contracts,
            costs=self.played.actual_costs,
            prior=prior,
            formulas=self.exactness.formulas,
            payroll=estimator.plan.payroll,
        )

    def ask_for_offers(self, price: float) -> Floats:
        """What each sensor says that it will supply at this price."""
        return self.crowd.offers(price, self.round + 1)

    def _published(self, game: StageGame) -> Published:
        mean = self.played.world.prior_mean
        forecast = mean + self.estimator.forecast
        last_estimate = mean + self.estimator.last_estimate
        return Published(forecast, game.prior.precision, last_estimate)

    # Figures of the latest round that no player has. Most analyses never ask for them.

    @property
    def nash_conv(self) -> float:
        """The sum of the sensors' regrets; NaN where no formula gives them."""
        return self._known.nash_conv if self._known else np.nan

    @property
    def expected_payment(self) -> float:
        """The expected total pay of the strategies played; NaN where no formula gives it."""
        return self._known.expected_payment if self._known else np.nan

    @property
    def effort_gap(self) -> float:
        """How far the efforts were from the asked ones, as a share of those."""
        return self._known.play.effort_gap if self._known else np.nan

    @property
    def report_gap(self) -> float:
        """How far the reports were from truthful ones."""
        return report_gap(self.ledger, self._known.play.game) if self._known else np.nan

    # For those who run the game.

    def stepper(self) -> Callable[[], None]:
        """`step`, without Mesa's clock and scheduler where no user's code could be using them."""
        plain = type(self) is SensingGame and not self.played.mechanism.estimator
        return partial(SensingGame.step, self) if plain else self.step

    def set_policy(self, sensors: Sequence[str | int], policy: Any) -> None:
        """From the next round on, these sensors play this policy. All other draws stay the same.

        If that may change their offers under a posted price, the estimator asks everyone again.

        Args:
            sensors: Names, or places in the roster from 0.
            policy: As in a scenario: a name, a class, an object, or a dict with a `kind`.
        """
        rows = self.played.roster.find(sensors)
        if not len(rows):
            return
        made_own_offers = self.crowd.makes_own_offers(rows)
        self._takeovers += 1
        self.crowd.assign([Assignment(rows, policy, "contract", (2, self._takeovers))])
        self.renew_agents(rows.tolist())
        if self.estimator.goal.recruiter.asks_for_offers:
            self.departures.due |= made_own_offers or self.crowd.makes_own_offers(rows)

    def policy_of(self, sensor: str | int) -> Policy:
        """Look inside a policy.

        Args:
            sensor: A name, or a place in the roster from 0.

        Returns:
            The game's own copy of the policy that this sensor plays, with all that it has learnt.
        """
        if not isinstance(self.crowd.host, LocalHost):
            raise InputError("The policies are in workers. List their state in record.attributes.")
        row = self.played.roster.find([sensor])[0]
        return self.crowd.groups[int(self.crowd.group_of[row])].policy

    def close(self) -> None:
        """Stop any worker processes."""
        self.crowd.host.close()
