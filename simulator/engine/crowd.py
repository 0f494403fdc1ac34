"""All the sensors as arrays: it passes the game's messages to their policies, and no more."""

from pathlib import Path
from typing import Any

import numpy as np

from ...agents.hosting.messages import Briefing, Team
from ...agents.hosting.subclassed import Subclassed
from ...agents.ledger import Ledger
from ...agents.named_code import searching
from ...agents.policies.catalogue import make_policy, policy_label
from ...agents.policy import RIVAL_WINDOW, Outcome, Rival, View
from ...mechanism.arrays import Bools, Floats, ratio
from ...mechanism.contract import Contracts, Situation
from ...mechanism.rules.references import Reference, others_at_random
from ...mechanism.strategy import Profile, Signal, Strategy
from ..parallel.hosts import Host, LocalHost, WorkerHost
from ..scenario import Scenario
from ..scenario.roster import Squad
from ..streams import Stream, stream
from .seat import Seat
from .seating import squads, starting_profile


class Crowd:
    """Reports are distances from the prior mean here, but not in the ledger or in messages."""

    def __init__(
        self,
        scenario: Scenario,
        contracts: Contracts,
        references: Reference,
        workers: int | None,
        time_limit: float,
    ) -> None:
        roster, factor = scenario.roster, scenario.actual.cost_factor
        self.costs = roster.costs if factor == 1 else roster.costs.scaled(factor)
        self.ledger = Ledger(roster.names, contracts)
        self._rule, self._prior = scenario.goal.rule, scenario.actual_prior.precision
        self._mean, self._seed = scenario.world.prior_mean, scenario.seed
        self._folder: Path | None = scenario.folder
        self._wishes = self.profile = Profile.of(Strategy(), contracts.effort)
        self._seats: list[Seat] = []
        self._reporters: dict[int, Seat] = {}
        self._learners: dict[int, Seat] = {}
        self._rivals, self._earned = stream(self._seed, Stream.RIVALS), np.zeros(len(roster))
        self._compares = False
        self._contract_version = self.version = 0
        """Goes up whenever a strategy changes."""
        self._recruited = contracts.effort > 0
        self.nonlinear: Bools | None = None
        """Whose reports this round came from a policy's own `report`, if anyone's."""
        self.subclassed: dict[int, Any] = {}
        self._parts = workers or 1
        self.host: Host = WorkerHost(workers, time_limit) if workers is not None else LocalHost()
        self.post(contracts, references)
        try:
            for squad in squads(scenario, contracts.effort):
                self.seat(squad)
        except BaseException:
            self.host.close()
            raise

    def seat(self, squad: Squad) -> None:
        """Give these sensors a policy, in place of any that they had."""
        rows, ledger, label = squad.rows, self.ledger, policy_label(squad.policy)
        with searching(self._folder):
            policy = make_policy(squad.policy)
        if squad.key[0]:  # not one of the roster's groups, so these sensors are seated already
            for seat in self._seats:
                seat.give_up(rows)
            blank = Profile.of(Strategy(), np.zeros(len(rows)))
            for column, truthful in zip(self._wishes, blank, strict=True):
                column[rows] = truthful
            for row in self.subclassed.keys() & rows.tolist():
                del self.subclassed[row]
            ledger.policy = ledger.policy.copy()
        self._compares |= "rival" in policy.told
        if label not in ledger.policy_names:
            ledger.policy_names.append(label)
        ledger.policy[rows] = ledger.policy_names.index(label)
        names, costs = [ledger.names[row] for row in rows.tolist()], self.costs.take(rows)
        rng = stream(self._seed, Stream.START, *squad.key)
        start = starting_profile(squad.start, ledger.contracts.effort[rows], costs, names, rng)

        # Subclassed sensors have a stream each, so workers can share them out with no effect.
        parts = min(self._parts, len(rows)) if isinstance(policy, Subclassed) else 1
        for part in np.array_split(np.arange(len(rows)), parts):
            own = policy.copy() if isinstance(policy, Subclassed) else policy
            view = View(
                round=0,
                new_contract=True,
                contract=ledger.contracts.take(rows[part]),
                rule=self._rule,
                costs=costs.take(part) if parts > 1 else costs,
                prior_mean=self._mean,
                prior_precision=self._prior,
                start=start.take(part),
                names=names[part[0] : part[-1] + 1],
                numbers=rows[part],
                rng=stream(self._seed, Stream.POLICY, *squad.key),
            )
            self.host.add(Team(label, own, view))
            noise = stream(self._seed, Stream.REPORT_NOISE, *squad.key)
            seat = Seat(rows[part], own, view.start, noise)
            for hook, seats in ("report", self._reporters), ("learn", self._learners):
                if own.uses(hook):
                    seats[len(self._seats)] = seat
            self._seats.append(seat)
            seat.play(seat.strategy, self._wishes, ledger.contracts.effort)
            if isinstance(own, Subclassed) and isinstance(self.host, LocalHost):
                self.subclassed.update(zip(rows[part].tolist(), own.agents, strict=True))
        self._unsettled = True

    def post(self, contracts: Contracts, references: Reference) -> None:
        """Hand out contracts. A new recruit is expected to do as asked until it is seen not to."""
        recruited = contracts.effort > 0
        fresh = recruited & ~self._recruited
        self._wishes.effort[fresh] = contracts.effort[fresh]
        self.ledger.post(contracts)
        self._recruited, self.references, self._everyone = recruited, references, recruited.all()
        self._contract_version += 1
        self._unsettled = True

    def _settle(self) -> None:
        """Work out what follows from the strategies, after any of them has changed."""
        effort = self.costs.snap(self._wishes.effort)
        if not self._everyone:
            effort *= self._recruited
        self.profile = self._wishes._replace(effort=effort)
        self.cost = self.costs(effort)
        self._off_truth = set().union(*(seat.off_truth for seat in self._seats))
        reported = self.profile.as_reference()
        if not self._everyone and self._off_truth - {"estimate_scale", "estimate_bias"}:
            reported = Signal._make(np.where(self._recruited, reported, 0.0))
        reference = self.references.signal(reported, self._prior)
        self.situation = Situation(self.ledger.contracts, self.costs, self._prior, reference)
        self.version += 1
        self._unsettled = False

    def current(self) -> Situation:
        if self._unsettled:
            self._settle()
        return self.situation

    def commit(self, round_: int, void: Bools | None) -> Floats:
        """Ask every policy for its strategy, and return the efforts. `void` is last round's."""
        reference, version = self.current().reference, self.version
        contracts, rival = self.ledger.contracts, self._rival(round_)
        if void is not None:
            reference, version = self._reference_without(void), -round_
        briefings = {}
        for number, seat in enumerate(self._seats):
            new = seat.contract_sent != self._contract_version
            tell = "reference" in seat.told and seat.reference_sent != version
            seat.contract_sent, seat.reference_sent = self._contract_version, version
            briefing = Briefing(
                round_,
                contracts.take(seat.rows) if new else None,
                Signal._make(map(seat.share, reference)) if tell else None,
                rival.take(seat.rows) if rival and "rival" in seat.told else None,
            )
            briefings[number] = (briefing,)
        answers = self.host.ask("choose", briefings, round_)
        for number, strategy in enumerate(answers):
            if strategy is not None or briefings[number][0].contract is not None:
                seat = self._seats[number]
                seat.play(strategy or seat.strategy, self._wishes, contracts.effort)
                self._unsettled = True
        self.current()
        self.ledger.effort, self.ledger.cost = self.profile.effort, self.cost
        return self.profile.effort

    def _reference_without(self, void: Bools) -> Signal:
        """Nobody is paid against a void report, so nobody is told the strategy behind it."""
        truthful = Profile.of(Strategy(), self.ledger.contracts.effort).as_reference()
        reported = np.where(void | ~self._recruited, truthful, self.profile.as_reference())
        return self.references.signal(Signal._make(reported), self._prior)

    def _rival(self, round_: int) -> Rival | None:
        if not (self._compares and round_ > 1 and round_ % RIVAL_WINDOW == 1):
            return None
        recruits, other = self.references.recruits, np.arange(len(self._earned))
        other[recruits] = recruits[others_at_random(len(recruits), self._rivals)]
        shares = self.profile._replace(effort=ratio(self.profile.effort, self.costs.max_effort))
        earned, self._earned = self._earned, np.zeros(len(other))
        return Rival(shares.take(other), earned[other] - earned)

    def report(self, round_: int, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats]:
        """What the sensors send for their measurements and estimates."""
        ledger = self.ledger
        ledger.measurement, ledger.estimate = self._plain(measurement), self._plain(estimate)
        sent = self._linear("measurement", measurement), self._linear("estimate", estimate)
        self.nonlinear = None
        if self._reporters:
            sent = self._own_reports(round_, sent)
        if not self._everyone and (self._off_truth or self.nonlinear is not None):
            sent = np.where(self._recruited, sent[0], 0.0), np.where(self._recruited, sent[1], 0.0)
        ledger.reported_measurement = (
            ledger.measurement if sent[0] is measurement else self._plain(sent[0])
        )
        ledger.reported_estimate = ledger.estimate if sent[1] is estimate else self._plain(sent[1])
        return sent

    def _own_reports(self, round_: int, sent: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """Let the policies that have a `report` of their own replace the linear ones."""
        messages = {
            number: (seat.share(self.ledger.measurement), seat.share(self.ledger.estimate))
            for number, seat in self._reporters.items()
        }
        answers = self.host.ask("report", messages, round_)
        for seat, answer in zip(self._reporters.values(), answers, strict=True):
            if answer is not None:
                if self.nonlinear is None:
                    self.nonlinear, sent = np.zeros(len(sent[0]), bool), (sent[0] + 0, sent[1] + 0)
                seat.write(self.nonlinear, True)
                for column, values in zip(sent, answer, strict=True):
                    seat.write(column, values - self._mean)
        return sent

    def strays(self) -> Bools:
        """Which recruits did not do as asked this round."""
        ledger, asked = self.ledger, self.ledger.contracts.effort
        off: Bools = np.abs(ledger.effort - asked) > 1e-9 * asked
        if ledger.reported_estimate is not ledger.estimate:
            off |= ledger.reported_estimate != ledger.estimate
        if ledger.reported_measurement is not ledger.measurement:
            off |= ledger.reported_measurement != ledger.measurement
        return off

    def _plain(self, distance: Floats) -> Floats:
        return distance + self._mean if self._mean else distance

    def _linear(self, report: str, values: Floats) -> Floats:
        if not self._off_truth:
            return values
        scale, bias, noise = f"{report}_scale", f"{report}_bias", f"{report}_noise"
        if scale in self._off_truth or noise in self._off_truth:
            values = values * getattr(self.profile, scale)
        if bias in self._off_truth:
            values = values + getattr(self.profile, bias)
        for seat in self._seats:
            if noise in seat.off_truth:
                seat.add_noise(values, getattr(self.profile, noise))
        return values

    def learn(self, round_: int, payment: Floats, reference: Floats) -> None:
        ledger = self.ledger
        ledger.payment, ledger.utility = payment, payment - self.cost
        if self._compares:
            self._earned += ledger.utility
        if learners := self._learners:
            if not self._everyone:
                reference = np.where(self._recruited, reference, np.nan)
            own = ledger.effort, ledger.measurement, ledger.estimate, ledger.reported_estimate
            seen = *own, self._plain(reference), payment, self.cost
            messages = {n: (Outcome._make(map(seat.share, seen)),) for n, seat in learners.items()}
            self.host.ask("learn", messages, round_)
