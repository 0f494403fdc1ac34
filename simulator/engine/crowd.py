"""All the sensors as arrays: it passes the game's messages to their policies, and no more.

A round is three exchanges: `choose`, `report` and `learn`. A policy that has nothing to do in one
of them is not asked.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from copy import deepcopy

import numpy as np

from ...agents.hosting.hosted import Account, Briefing, Feedback, HostedPolicy
from ...agents.hosting.subclassed import Subclassed
from ...agents.ledger import Ledger
from ...agents.named_code import searching
from ...agents.policies.catalogue import policy_label
from ...agents.policy import Outcome, Policy, Published, View
from ...agents.sensor import FIRST_SENSOR_ID
from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.exact import Play, StageGame
from ...mechanism.sharing import Sharing
from ...mechanism.strategy import Profile, Signal, Strategy
from ...mechanism.streams import Stream, stream
from ..parallel.hosts import Host
from ..scenario import Scenario
from ..scenario.assignments import with_policies
from ..scenario.roster import Assignment
from .group import Group
from .reporting import linear_reports, with_own_reports
from .rivals import Rivals
from .rounds import Round, Sent
from .world import Pair


class Crowd:
    """Reports are distances from the prior mean here, but not in the ledger or in messages."""

    def __init__(
        self, scenario: Scenario, game: StageGame, published: Published, host: Host, parts: int
    ) -> None:
        """`parts` is the number of workers among which a group's sensors can be shared out."""
        self._scenario = scenario
        self._parts = parts
        self.game = game
        self.costs = game.costs
        self.published = published
        self.host = host
        self.ledger = Ledger(scenario.roster.names, game.contracts)
        self.groups: list[Group] = []
        self.group_of = np.full(len(self.costs), -1)
        """Each sensor's place in `groups`, which is also its policy's number at the host."""
        self._playing: dict[int, Group] = {}
        """By number, the groups that have not lost all their sensors to others."""
        self._reporters: dict[int, Group] = {}
        self._learners: dict[int, Group] = {}
        """Those of them that take part in the second exchange, and in the third."""
        self._wishes = Profile.of(Strategy(), game.asked)
        """Every sensor's strategy, as its policy gave it."""
        self._play: Play | None = None
        self._rivals: Rivals | None = None
        with ExitStack() as on_failure:
            on_failure.callback(host.close)
            self.assign(scenario.assignments())
            on_failure.pop_all()

    # Who plays what.

    def assign(self, assigned: Iterable[Assignment]) -> None:
        """Give sensors their policies, in place of any that they had."""
        first = len(self.groups)
        with searching(self._scenario.folder):
            for assignment, policy in with_policies(assigned):
                self._take_over(assignment.rows, policy_label(assignment.policy))
                self._add_groups(assignment, policy)
        new = dict.fromkeys(range(first, len(self.groups)), ())
        for number, needs in zip(new, self.host.ask("begin", new, 0), strict=True):
            group = self.groups[number]
            group.told = needs.told
            group.offers = needs.offer
            group.reports = needs.report
            group.learns = needs.learn or bool(self._scenario.record.attributes)
            if "rival" in needs.told and self._rivals is None:
                self._rivals = Rivals(len(self.costs), self._scenario.seed)
        numbers = np.flatnonzero(np.bincount(self.group_of)).tolist()
        self._playing = {number: self.groups[number] for number in numbers}
        self._reporters = {number: each for number, each in self._playing.items() if each.reports}
        self._learners = {number: each for number, each in self._playing.items() if each.learns}
        self._changed()

    def _take_over(self, rows: Ints, label: str) -> None:
        """Take these sensors from any groups that they are in, and note their new policy's name."""
        ledger = self.ledger
        if self.group_of[rows].max() >= 0:
            taken = np.zeros(len(self.costs), bool)
            taken[rows] = True
            for number in np.unique(self.group_of[rows]):
                self.groups[number].give_up(taken)
            self._wishes.write(rows, Strategy(), self.game.asked[rows])
            ledger.policy = ledger.policy.copy()
        if label not in ledger.policy_names:
            ledger.policy_names.append(label)
        ledger.policy[rows] = ledger.policy_names.index(label)

    def _add_groups(self, assigned: Assignment, policy: Policy) -> None:
        setting = self._scenario.setting(self.game.contracts, self.game.rule, self.published)
        whole = setting.first_view(assigned)
        label = policy_label(assigned.policy)
        for own_policy, view in _shared_out(policy, whole, self._parts):
            self.host.add(HostedPolicy(label, own_policy, view, self._scenario.record.attributes))
            noise_rng = stream(self._scenario.seed, Stream.REPORT_NOISE, *assigned.key)
            group = Group(view.numbers, own_policy, view.start, noise_rng)
            group.play(group.strategy, self._wishes, self.game.asked)
            self.group_of[group.rows] = len(self.groups)
            self.groups.append(group)

    # Under a posted price.

    def best_offers(self, price: float) -> Floats:
        return self._scenario.best_offers(price)

    def makes_own_offers(self, rows: Ints) -> bool:
        """Whether any of these sensors has a policy that may offer something else."""
        return any(self.groups[number].offers for number in np.unique(self.group_of[rows]))

    def offers(self, price: float, round_: int) -> Floats:
        """What each sensor says that it will supply at this price."""
        offers = self.best_offers(price).copy()
        messages = {number: (price,) for number, group in self._playing.items() if group.offers}
        for number, answer in zip(messages, self.host.ask("offer", messages, round_), strict=True):
            self.groups[number].write(offers, answer)
        return offers

    # What is being played.

    def post(self, game: StageGame) -> None:
        """Hand out contracts. A new recruit is expected to do as asked until it is seen not to."""
        fresh = game.recruited & ~self.game.recruited
        self._wishes.effort[fresh] = game.asked[fresh]
        self.game = game
        self.ledger.post(game.contracts)
        for group in self.groups:
            group.owed_contract = True
        self._changed()

    def adopt(self, number: int, strategy: Strategy) -> None:
        """Have this group play a strategy that its policy gave for the present contracts."""
        group = self.groups[number]
        group.play(strategy, self._wishes, self.game.asked)
        group.owed_contract = False
        self._changed()

    def _changed(self) -> None:
        """The one rule for staleness: a new strategy or contract ends the current `Play`."""
        self._play = None
        for group in self._playing.values():
            group.owed_reference = True

    @property
    def play(self) -> Play:
        """The strategies as they stand, and all that follows from them."""
        if self._play is None:
            rings = [
                Sharing.of(group.ring, group.rows, self.game.recruited)
                for group in self._reporters.values()
                if group.ring
            ]
            self._play = Play(self.game, self._wishes.copy(), rings)
        return self._play

    def best_replies(self) -> Profile:
        best = self.play.replies.best
        if best is None:
            raise self.game.solver.refusal("best reply")
        return best

    # The first exchange.

    def choose(self, round_: int, void: Bools | None, account: Account | None) -> None:
        """Ask the policies for their strategies. `void` is last round's."""
        if account:
            self.ledger.balance = account.balance
        briefings = self._briefings(round_, void, account)
        if not briefings:
            return
        messages = {number: (briefing,) for number, briefing in briefings.items()}
        changed = False
        for number, answer in zip(messages, self.host.ask("choose", messages, round_), strict=True):
            group = self.groups[number]
            if isinstance(answer, Strategy):
                group.play(answer, self._wishes, self.game.asked)
                changed = True
            elif group.owed_contract:
                group.play(group.strategy, self._wishes, self.game.asked)
                changed = True
            # A policy with a `report` or a `learn` needs each round's view all the same.
            group.waits = answer is True and not (group.reports or group.learns)
            group.owed_contract = False
            group.owed_reference = void is not None
        if changed:
            self._changed()
        self.ledger.effort = self.play.effort
        self.ledger.cost = self.play.cost

    def _briefings(
        self, round_: int, void: Bools | None, account: Account | None
    ) -> dict[int, Briefing]:
        """By number, the news for each group that has some, or that does not wait for any."""
        rival = None
        if self._rivals and self._rivals.are_due(round_):
            rival = self._rivals.draw(self.play)
        reference = None
        briefings = {}
        for number, group in self._playing.items():
            tell = "reference" in group.told and (group.owed_reference or void is not None)
            show = "rival" in group.told and rival is not None
            if group.waits and not (tell or show or group.owed_contract):
                continue
            if tell and reference is None:
                reference = self._told_reference(void)
            briefings[number] = Briefing(
                round=round_,
                contract=self.game.contracts.take(group.rows) if group.owed_contract else None,
                reference=Signal(*map(group.share, reference)) if tell and reference else None,
                rival=rival.take(group.rows) if show and rival else None,
                published=self.published,
                account=account._replace(balance=group.share(account.balance)) if account else None,
            )
        return briefings

    def _told_reference(self, void: Bools | None) -> Signal:
        """Nobody is paid against a void report, so nobody is told the strategy behind it.

        If the rule counts it as a report of the prior mean, that is what is told.
        """
        if void is None:
            return self.play.told_reference
        counted = Strategy(estimate_scale=0.0) if self.game.rule.prices_void_reports else Strategy()
        return self.play.changed(np.flatnonzero(void), counted).told_reference

    # The second exchange.

    def report(self, round_: int, found: Pair) -> Sent:
        """What the sensors send, given what they found."""
        ledger = self.ledger
        ledger.measurement = self._plain(found.measurement)
        ledger.estimate = self._plain(found.estimate)
        lies = {key for group in self._playing.values() for key in group.off_truth}
        linear = linear_reports(found, self.play, lies, self._noise_for)
        own = self._own_reports(round_) if self._reporters else []
        sent = with_own_reports(linear, own, self.play) if own else Sent(linear, linear)

        # A truthful column is shared, so that those who read the ledger can tell at a glance.
        measurement, estimate = sent.reports
        truthful = measurement is found.measurement
        ledger.reported_measurement = ledger.measurement if truthful else self._plain(measurement)
        truthful = estimate is found.estimate
        ledger.reported_estimate = ledger.estimate if truthful else self._plain(estimate)
        return sent

    def _noise_for(self, key: str) -> Floats:
        """Each group whose strategy has this noise draws its own."""
        noise = np.zeros(len(self.costs))
        for group in self._playing.values():
            if key in group.off_truth:
                group.write(noise, group.draw_noise())
        return noise

    def _own_reports(self, round_: int) -> list[tuple[Group, Pair]]:
        """The reports of the groups whose policies make their own this round."""
        messages = {
            number: (group.share(self.ledger.measurement), group.share(self.ledger.estimate))
            for number, group in self._reporters.items()
        }
        mean = self.published.prior_mean
        own = []
        for number, answer in zip(messages, self.host.ask("report", messages, round_), strict=True):
            if answer is not None:
                measurement, estimate = answer
                own.append((self.groups[number], Pair(measurement - mean, estimate - mean)))
        return own

    def _plain(self, distance: Floats) -> Floats:
        mean = self.published.prior_mean
        return distance + mean if mean else distance

    # The third exchange.

    def learn(self, round_: int, played: Round) -> list[int]:
        """Tell the policies how the round went. Returns the sensors that have chosen to quit."""
        ledger = self.ledger
        ledger.payment = played.earned
        ledger.utility = played.utility
        ledger.assessment = played.known
        if self._rivals:
            self._rivals.add(ledger.utility)
        if not self._learners:
            return []
        reference = played.reference
        if not self.game.everyone:
            reference = np.where(self.game.recruited, reference, np.nan)
        outcome = Outcome(
            effort=ledger.effort,
            measurement=ledger.measurement,
            estimate=ledger.estimate,
            reported_estimate=ledger.reported_estimate,
            reference=self._plain(reference),
            payment=ledger.payment,
            cost=ledger.cost,
        )
        messages = {}
        for number, group in self._learners.items():
            regret = group.share(ledger.regret) if "regret" in group.told else None
            messages[number] = (Outcome(*map(group.share, outcome)), regret)
        answers = zip(messages, self.host.ask("learn", messages, round_), strict=True)
        feedback = {number: answer for number, answer in answers if answer}
        if feedback:
            ledger.attributes = self._attributes(feedback)
        return self._quitters(feedback)

    def _attributes(self, feedback: Mapping[int, Feedback]) -> dict[str, np.ndarray]:
        """A column for each of the users' attributes that the scenario records."""
        columns: dict[str, np.ndarray] = {}
        for number, each in feedback.items():
            for name, values in each.attributes.items():
                column = columns.get(name, np.full(len(self.costs), np.nan))
                columns[name] = column.astype(np.result_type(column, values), copy=False)
                self.groups[number].write(columns[name], values)
        return columns

    def _quitters(self, feedback: Mapping[int, Feedback]) -> list[int]:
        """A group's word counts only for the sensors that it still plays."""
        quitters = []
        for number, each in feedback.items():
            rows = [unique_id - FIRST_SENSOR_ID for unique_id in each.quitting]
            quitters += [row for row in rows if self.group_of[row] == number]
        return quitters


def _shared_out(policy: Policy, view: View, workers: int) -> Iterator[tuple[Policy, View]]:
    """Subclassed sensors have a stream each, so workers can share them out with no effect."""
    if not isinstance(policy, Subclassed):
        yield policy, view
        return
    for part in np.array_split(np.arange(view.size), min(workers, view.size)):
        own_view = view._replace(
            contract=view.contract.take(part),
            costs=view.costs.take(part),
            start=view.start.take(part),
            names=view.names[part[0] : part[-1] + 1],
            numbers=view.numbers[part],
            rng=deepcopy(view.rng),
            balance=view.balance[part],
        )
        yield policy.part(part), own_view
