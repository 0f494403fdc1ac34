"""All the sensors as arrays: it passes the game's messages to their policies, and no more."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack

import numpy as np

from ...agents.hosting.hosted import Briefing, Feedback, HostedPolicy
from ...agents.hosting.subclassed import Subclassed
from ...agents.ledger import Ledger
from ...agents.named_code import searching
from ...agents.policies.catalogue import make_policies, make_policy, policy_label
from ...agents.policy import RIVAL_WINDOW, Outcome, Policy, Published, Rival, View
from ...agents.sensor import FIRST_SENSOR_ID
from ...mechanism.arrays import Bools, Floats, Ints, ratio, some
from ...mechanism.errors import InputError
from ...mechanism.exact import Play, StageGame
from ...mechanism.rules.references import others_at_random
from ...mechanism.sharing import Sharing
from ...mechanism.strategy import STRATEGY_KEYS, Profile, Signal, Strategy
from ...mechanism.streams import Stream, stream
from ..parallel.hosts import Host
from ..scenario import Scenario
from ..scenario.roster import Assignment
from .assignments import assignments, starting_profile
from .group import Group

Pair = tuple[Floats, Floats]
"""A measurement and an estimate for each sensor."""

_KEYS = {"estimate": STRATEGY_KEYS[1:4], "measurement": STRATEGY_KEYS[4:]}


class Crowd:
    """Reports are distances from the prior mean here, but not in the ledger or in messages."""

    def __init__(
        self, scenario: Scenario, game: StageGame, published: Published, host: Host, parts: int
    ) -> None:
        self._scenario, self.game, self.host, self._parts = scenario, game, host, parts
        self.costs, self.ledger = game.costs, Ledger(scenario.roster.names, game.contracts)
        self.published, self.prior_holds = published, True
        """Whether this round's truth is, given the past, as the published prior says. If not, the
        expected pay and MSE of `play` are only what the sensors believe."""
        self._wishes = Profile.of(Strategy(), game.asked)
        self._play: Play | None = None
        self.groups: list[Group] = []
        self.group_of = np.full(len(self.costs), -1)
        self._playing: dict[int, Group] = {}
        self._reporters: dict[int, Group] = {}
        self._learners: dict[int, Group] = {}
        self._rivals = stream(scenario.seed, Stream.RIVALS)
        self._earned: Floats | None = None
        self.nonlinear: Bools | None = None
        """Whose reports this round came from a policy's own `report`, if anyone's."""
        self.unstated: Bools | None = None
        """The same, without the rings whose strategies state what their `report` does."""
        with ExitStack() as on_failure:
            on_failure.callback(host.close)
            self.assign(assignments(scenario, game.asked))
            on_failure.pop_all()

    def assign(self, assigned: Iterable[Assignment]) -> None:
        """Give sensors their policies, in place of any that they had."""
        first = len(self.groups)
        with searching(self._scenario.folder):
            for each in assigned:
                if not each.own_keys:
                    self._add(each, make_policy(each.policy))
                    continue
                for part, (places, policy) in enumerate(make_policies(each.policy, each.own_keys)):
                    key = (*each.key, part) if part else each.key
                    self._add(each._replace(rows=each.rows[places], key=key), policy)
        new = dict.fromkeys(range(first, len(self.groups)), ())
        for number, needs in zip(new, self.host.ask("begin", new, 0), strict=True):
            group = self.groups[number]
            group.told = needs.told
            if needs.report:
                self._reporters[number] = group
            if needs.learn or self._scenario.record.attributes:
                self._learners[number] = group
            if "rival" in needs.told and self._earned is None:
                self._earned = np.zeros(len(self.costs))
        # A group that has lost all its sensors to others gets no more messages.
        self._playing = {
            n: self.groups[n] for n in np.flatnonzero(np.bincount(self.group_of)).tolist()
        }
        self._reporters, self._learners = (
            {n: group for n, group in groups.items() if n in self._playing}
            for groups in (self._reporters, self._learners)
        )
        self.tells_regret = any("regret" in group.told for group in self._learners.values())
        self._changed()

    def _add(self, assigned: Assignment, policy: Policy) -> None:
        rows, ledger, label = assigned.rows, self.ledger, policy_label(assigned.policy)
        seed, key, asked = self._scenario.seed, assigned.key, self.game.asked
        if self.group_of[rows].max() >= 0:
            for number in np.unique(self.group_of[rows]):
                self.groups[number].give_up(rows)
            truthful = Profile.of(Strategy(), asked[rows])
            for column, values in zip(self._wishes, truthful, strict=True):
                column[rows] = values
            ledger.policy = ledger.policy.copy()
        if label not in ledger.policy_names:
            ledger.policy_names.append(label)
        ledger.policy[rows] = ledger.policy_names.index(label)
        names, costs = [ledger.names[row] for row in rows.tolist()], self.costs.take(rows)
        rng = stream(seed, Stream.START, *key)
        start = starting_profile(assigned.start, asked[rows], costs, names, rng)

        # Subclassed sensors have a stream each, so workers can share them out with no effect.
        parts = min(self._parts, len(rows)) if isinstance(policy, Subclassed) else 1
        for part in np.array_split(np.arange(len(rows)), parts):
            own = policy.part(part) if isinstance(policy, Subclassed) else policy
            view = View(
                round=0,
                new_contract=True,
                contract=ledger.contracts.take(rows[part]),
                rule=self.game.rule,
                costs=costs.take(part) if parts > 1 else costs,
                prior_mean=self.published.prior_mean,
                prior_precision=self.game.prior.precision,
                start=start.take(part),
                names=names[part[0] : part[-1] + 1],
                numbers=rows[part],
                rng=stream(seed, Stream.POLICY, *key),
                last_estimate=self.published.last_estimate,
                long_run_mean=self._scenario.world.prior_mean,
                persistence=self._scenario.actual_persistence,
            )
            self.host.add(HostedPolicy(label, own, view, self._scenario.record.attributes))
            group = Group(rows[part], own, view.start, stream(seed, Stream.REPORT_NOISE, *key))
            group.play(group.strategy, self._wishes, asked)
            self.group_of[group.rows] = len(self.groups)
            self.groups.append(group)

    def post(self, game: StageGame) -> None:
        """Hand out contracts. A new recruit is expected to do as asked until it is seen not to."""
        fresh = game.recruited & ~self.game.recruited
        self._wishes.effort[fresh] = game.asked[fresh]
        self.game = game
        self.ledger.post(game.contracts)
        for group in self.groups:
            group.owed_contract = True
        self._changed()

    def _changed(self) -> None:
        """The one rule for staleness: a new strategy or contract ends the current `Play`."""
        self._play = None
        self._off_truth: set[str] = set()
        for group in self._playing.values():
            self._off_truth |= group.off_truth
            group.owed_reference = True

    @property
    def play(self) -> Play:
        """It shares arrays with the crowd, so it is valid only until the next change."""
        if self._play is None:
            rings = [
                Sharing.of(ring, group.rows, self.game.recruited)
                for group in self._reporters.values()
                if (ring := group.ring)
            ]
            self._play = Play(self.game, self._wishes, rings)
        return self._play

    @property
    def has_expected_utility(self) -> bool:
        """Whether a formula gives what the stated strategies really earn on average."""
        return self.prior_holds and self.play.has_expected_utility

    def best_replies(self) -> Profile:
        if (best := self.play.replies.best) is None:
            raise InputError("This payment rule has no best_reply method.")
        return best

    def choose(self, round_: int, void: Bools | None) -> Play:
        """Ask every policy for its strategy. `void` is last round's."""
        contracts, rival = self.game.contracts, self._rival(round_)
        reference, briefings = None, {}
        for number, group in self._playing.items():
            tell = "reference" in group.told and (group.owed_reference or void is not None)
            shown = rival if "rival" in group.told else None
            if group.waits and not (tell or shown or group.owed_contract):
                continue
            if tell and reference is None:
                reference = self._told_reference(void)
            briefing = Briefing(
                round_,
                contracts.take(group.rows) if group.owed_contract else None,
                Signal._make(map(group.share, reference)) if tell and reference else None,
                shown and shown.take(group.rows),
                self.published,
            )
            briefings[number] = (briefing,)
        answers, changed = self.host.ask("choose", briefings, round_) if briefings else (), False
        for number, answer in zip(briefings, answers, strict=True):
            group, new = self.groups[number], isinstance(answer, Strategy)
            if new or group.owed_contract:
                group.play(answer if new else group.strategy, self._wishes, contracts.effort)
                changed = True
            # A policy with a `report` or a `learn` needs each round's view all the same.
            group.waits = answer is True and not (
                number in self._reporters or number in self._learners
            )
            group.owed_contract, group.owed_reference = False, void is not None
        if changed:
            self._changed()
        play = self.play
        self.ledger.effort, self.ledger.cost = play.effort, play.cost
        return play

    def _told_reference(self, void: Bools | None) -> Signal:
        """Nobody is paid against a void report, so nobody is told the strategy behind it.

        Coalition-proof pay counts it as a report of the prior mean, and that is what is told.
        """
        if void is None:
            return self.play.told_reference
        counted = Strategy(estimate_scale=0.0 if self.game.goal.coalition_proof else 1.0)
        return self.play.changed(np.flatnonzero(void), counted).told_reference

    def _rival(self, round_: int) -> Rival | None:
        if self._earned is None or round_ == 1 or round_ % RIVAL_WINDOW != 1:
            return None
        recruits, other = self.game.references.recruits, np.arange(len(self._earned))
        other[recruits] = recruits[others_at_random(len(recruits), self._rivals)]
        shares = self.play.profile._replace(effort=ratio(self.play.effort, self.costs.max_effort))
        earned, self._earned = self._earned, np.zeros(len(other))
        return Rival(shares.take(other), earned[other] - earned)

    def report(self, round_: int, measurement: Floats, estimate: Floats) -> Pair:
        """What the sensors send for their measurements and estimates."""
        ledger, only_recruits = self.ledger, self.game.only_recruits
        ledger.measurement, ledger.estimate = self._plain(measurement), self._plain(estimate)
        sent = self._linear("measurement", measurement), self._linear("estimate", estimate)
        self.nonlinear = self.unstated = None
        self._linear_reports = sent
        if self._reporters:
            sent = self._own_reports(round_, sent)
        if self._off_truth or self.nonlinear is not None:
            sent = only_recruits(sent[0]), only_recruits(sent[1])
        self.sent = sent
        ledger.reported_measurement = (
            ledger.measurement if sent[0] is measurement else self._plain(sent[0])
        )
        ledger.reported_estimate = ledger.estimate if sent[1] is estimate else self._plain(sent[1])
        return sent

    @property
    def as_stated(self) -> Sequence[Floats]:
        """The latest reports, had every policy reported as its strategy says."""
        if self.unstated is None:
            return self.sent
        return list(np.where(self.unstated, self._linear_reports, self.sent) * self.game.recruited)

    def _own_reports(self, round_: int, sent: Pair) -> Pair:
        """Let the policies that have a `report` of their own replace the linear ones."""
        messages = {
            number: (group.share(self.ledger.measurement), group.share(self.ledger.estimate))
            for number, group in self._reporters.items()
        }
        answers = self.host.ask("report", messages, round_)
        for group, answer in zip(self._reporters.values(), answers, strict=True):
            if answer is not None:
                if self.nonlinear is None:
                    self.nonlinear, sent = np.zeros(len(sent[0]), bool), (sent[0] + 0, sent[1] + 0)
                group.write(self.nonlinear, True)
                for column, values in zip(sent, answer, strict=True):
                    group.write(column, values - self.published.prior_mean)
        if self.nonlinear is not None:
            unstated = self.nonlinear
            for ring in self.play.rings:
                unstated = unstated & ~ring.members
            if some(unstated if self.game.everyone else unstated & self.game.recruited):
                self.unstated = unstated
        return sent

    def _plain(self, distance: Floats) -> Floats:
        return distance + mean if (mean := self.published.prior_mean) else distance

    def _linear(self, report: str, values: Floats) -> Floats:
        if not self._off_truth:
            return values
        scale, bias, noise = _KEYS[report]
        if scale in self._off_truth or noise in self._off_truth:
            values = values * getattr(self._wishes, scale)
        if bias in self._off_truth:
            values = values + getattr(self._wishes, bias)
        for group in self.groups:
            if noise in group.off_truth:
                group.add_noise(values, getattr(self._wishes, noise))
        return values

    def learn(self, round_: int, payment: Floats, reference: Floats) -> Ints | tuple[()]:
        """Tell the policies how the round went. Returns the sensors that have chosen to quit."""
        ledger = self.ledger
        ledger.payment, ledger.utility = payment, payment - ledger.cost
        if self._earned is not None:
            self._earned += ledger.utility
        if not self._learners:
            return ()
        if not self.game.everyone:
            reference = np.where(self.game.recruited, reference, np.nan)
        own = ledger.effort, ledger.measurement, ledger.estimate, ledger.reported_estimate
        seen = *own, self._plain(reference), payment, ledger.cost
        messages = {
            number: (
                Outcome._make(map(group.share, seen)),
                group.share(ledger.regret) if "regret" in group.told else None,
            )
            for number, group in self._learners.items()
        }
        answers = self.host.ask("learn", messages, round_)
        return self._take_in(dict(zip(messages, answers, strict=True))) if any(answers) else ()

    def _take_in(self, feedback: dict[int, Feedback | None]) -> Ints:
        columns: dict[str, np.ndarray] = {}
        quitting = []
        for number, (ids, attributes) in ((n, each) for n, each in feedback.items() if each):
            rows = (unique_id - FIRST_SENSOR_ID for unique_id in ids)
            quitting += [row for row in rows if self.group_of[row] == number]
            for name, values in attributes.items():
                column = columns.get(name, np.full(len(self.costs), np.nan))
                columns[name] = column.astype(np.result_type(column, values), copy=False)
                self.groups[number].write(columns[name], values)
        self.ledger.attributes = columns
        return np.array(quitting, int)
