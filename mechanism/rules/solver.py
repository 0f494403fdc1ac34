"""A rule's expected pay, best reply and steepness: by its own formula, or else numerically.

Policies and analyses ask a `Solver`, and need not know which it was. Numerical figures take all
noise to be normal. They are never exact: a reply that is found can show that a gain exists, and
cannot show that none does.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..contract import Situation
from ..errors import InputError
from ..overriding import redefined_since
from ..strategy import STRATEGY_KEYS, Profile, Signal, Strategy
from . import closeness
from .calling import RuleError
from .closeness import PayCurves
from .effort_search import best_effort
from .payment import PaymentRule, expected_gap
from .probe import Probe, Subjects
from .reply_search import FINE_ROUNDS, SEARCH_ROUNDS, ReplySearch, sampled_pay
from .traits import traits_of

_SENSORS_AT_ONCE = 1024
_MOST_KEPT = 20_000
"""Answers of each kind. When there are more, all are forgotten."""
_TIE = 1e-8
"""The asked effort is kept unless another gains this share of its cost."""
_WIDER = 1.25
"""Steepness is taken between variances that are this many times smaller and larger."""


class _Answers:
    """Answers by their questions, so that each distinct question is worked out once."""

    def __init__(self) -> None:
        self._known: dict[bytes, Floats] = {}

    def to(
        self, columns: list[Floats], solve: Callable[[Ints], Floats], tag: bytes = b""
    ) -> Floats:
        """A row for each sensor, whose question is its entries in `columns`, and the `tag`."""
        questions = np.column_stack(columns)
        as_bytes = questions.view(f"V{questions.itemsize * len(columns)}").ravel()
        distinct, first, place = np.unique(as_bytes, return_index=True, return_inverse=True)
        keys = [tag + question for question in distinct.tolist()]
        answers = {key: self._known[key] for key in keys if key in self._known}
        new = [number for number, key in enumerate(keys) if key not in answers]
        for start in range(0, len(new), _SENSORS_AT_ONCE):
            batch = new[start : start + _SENSORS_AT_ONCE]
            answers.update(
                zip((keys[number] for number in batch), solve(first[batch]), strict=True)
            )
        if len(self._known) > _MOST_KEPT:
            self._known = {}
        if len(answers) <= _MOST_KEPT:
            self._known.update(answers)
        return np.array([answers[key] for key in keys])[place]


class Solver:
    """Each method takes a `situation` of some sensors, and their `rows` in the whole `roster`.

    Without `rows`, they are all the sensors.
    """

    def __init__(self, rule: PaymentRule, roster: Subjects) -> None:
        self.rule = rule
        self.traits = traits_of(rule)
        self.probe = Probe(rule, roster)
        """It copies the rule now, before the game changes any state that the rule keeps."""
        self._curves = _Answers()
        self._replies = _Answers()
        self._moments = _Answers()

    def of(self, rule: PaymentRule) -> "Solver":
        """The same, with all that it has found, for a game's own copy of the rule."""
        solver = copy(self)
        solver.rule = rule
        return solver

    @cached_property
    def obstacle(self) -> str:
        """Why nothing can be found numerically, as a clause; or "" if it can."""
        try:
            return self.probe.habits.obstacle
        except RuleError as error:
            return error.fault.removesuffix(".")

    @cached_property
    def reply_is_searched(self) -> bool:
        """Whether nothing but a search speaks for the best reply.

        A subclass that has its own `pay`, but pays as its parent does, also has the parent's proof.
        """
        if self.traits.has_best_reply:
            return False
        parent = next(cls for cls in type(self.rule).__mro__ if "traits" in vars(cls))
        if not vars(parent)["traits"].one_best_reply or parent is type(self.rule):
            return True
        try:
            return self.probe.habits.keeps_state or not self.probe.pays_as(parent)
        except RuleError:
            return True

    def refusal(self, wanted: str) -> InputError:
        """The error for a policy that cannot do without what is `wanted`."""
        return InputError(
            f"No {wanted} can be found under the payment rule {self.probe.name}, since "
            f'{self.obstacle}. Use a policy that needs none, such as "bandit" or "truthful".'
        )

    def best_reply(self, situation: Situation, rows: Ints | None = None) -> Strategy | None:
        """Each sensor's best linear strategy; None if there is an `obstacle`."""
        if self.traits.has_best_reply and (exact := self.rule.best_reply(situation)) is not None:
            return exact
        best = Profile.of(Strategy(), situation.contract.effort)
        recruits = np.flatnonzero(situation.contract.effort)
        if not len(recruits):
            return best.strategy()
        if self.obstacle:
            return None
        own = situation.take(recruits)
        own_rows = recruits if rows is None else rows[recruits]

        def solve(places: Ints) -> Floats:
            return np.column_stack(self._search(own.take(places), own_rows[places]))

        columns = [*self._identity(own, own_rows), *own.reference, own.costs.twins().astype(float)]
        found = self._replies.to(columns, solve, tag=own.costs.digest())
        best.write(
            recruits, Strategy(**dict(zip(STRATEGY_KEYS, found.T, strict=True))), found[:, 0]
        )
        return best.strategy()

    def _search(self, situation: Situation, rows: Ints) -> Profile:
        if not self._rewards_closeness:
            return ReplySearch(self.probe, situation, rows).best_reply()
        curves = self._curves_of(situation, rows)
        gain, bias, noise = situation.reference
        contract = situation.contract

        def pay(effort: Floats) -> Floats:
            return curves.pay(gain**2 / (situation.prior_precision + effort) + noise)

        tie = _TIE * situation.costs(contract.effort) + 1e-13 * np.abs(pay(contract.effort))
        effort = best_effort(pay, situation.costs, contract.effort, tie)
        return Profile.of(Strategy(effort, estimate_scale=gain, estimate_bias=bias), effort)

    def expected_pay(
        self, situation: Situation, profile: Profile, rows: Ints | None = None
    ) -> Floats:
        """Each recruit's mean pay under these linear strategies; NaN if there is an `obstacle`."""
        pay = np.full(len(profile.effort), np.nan)
        if self.traits.has_expected_pay:
            pay[:] = self.rule.expected_pay(situation, profile)
        pay[situation.contract.effort == 0] = 0.0
        unknown = np.flatnonzero(np.isnan(pay))
        if len(unknown) and not self.obstacle:
            own_rows = unknown if rows is None else rows[unknown]
            pay[unknown] = self._moment(situation.take(unknown), profile.take(unknown), own_rows)
        return pay

    def pay_variance(self, situation: Situation, rows: Ints) -> Floats:
        """The variance of the pay of recruits that do as asked; NaN if there is an `obstacle`."""
        if self.obstacle:
            return np.full(len(rows), np.nan)
        truthful = Profile.of(Strategy(), situation.contract.effort)

        def solve(places: Ints) -> Floats:
            own = situation.take(places), truthful.take(places), rows[places], FINE_ROUNDS
            return sampled_pay(self.probe, *own, power=2) - sampled_pay(self.probe, *own) ** 2

        columns = [*self._identity(situation, rows), *situation.reference]
        return np.maximum(self._moments.to(columns, solve, tag=b"variance"), 0.0)

    def _moment(self, situation: Situation, profile: Profile, rows: Ints) -> Floats:
        gap_mean, gap_variance = expected_gap(situation, profile)

        def solve(places: Ints) -> Floats:
            pay = np.empty(len(places))
            tabulated = (gap_mean[places] == 0) & self._rewards_closeness
            if tabulated.any():
                some = places[tabulated]
                curves = self._curves_of(situation.take(some), rows[some])
                pay[tabulated] = curves.pay(gap_variance[some])
            if not tabulated.all():
                some = places[~tabulated]
                own = situation.take(some), profile.take(some), rows[some], FINE_ROUNDS
                pay[~tabulated] = sampled_pay(self.probe, *own)
            return pay

        columns = [*self._identity(situation, rows), *situation.reference, *profile]
        return self._moments.to(columns, solve)

    def steepness(
        self, situation: Situation, variance: Floats, rows: Ints | None = None
    ) -> Floats | None:
        """The mean pay lost for each unit of variance in a centred gap; None with an `obstacle`.

        The situation's own references play no part.
        """
        if self._has_steepness:
            exact = self.rule.steepness(situation.contract, variance)
            if exact is not None:
                return exact
        steepness = np.zeros(len(variance))
        recruits = np.flatnonzero(situation.contract.effort)
        if not len(recruits):
            return steepness
        if self.obstacle:
            return None
        own = situation.take(recruits)
        own_rows = recruits if rows is None else rows[recruits]
        if self._rewards_closeness:
            steepness[recruits] = self._curves_of(own, own_rows).steepness(variance[recruits])
        else:
            steepness[recruits] = self._sampled_steepness(own, variance[recruits], own_rows)
        return np.fmax(steepness, 0.0)

    def _sampled_steepness(self, situation: Situation, variance: Floats, rows: Ints) -> Floats:
        """Against a truthful reference, whose noise makes up what it can of the variance."""
        asked = situation.contract.effort
        truthful = Profile.of(Strategy(), asked)
        own_error = 1 / (situation.prior_precision + asked)
        less = np.maximum(variance / _WIDER - own_error, 0.0)
        more = (less + own_error) * _WIDER**2 - own_error

        def pay(noise: Floats) -> Floats:
            reference = Signal(gain=np.ones(len(rows)), bias=np.zeros(len(rows)), noise=noise)
            facing = situation._replace(reference=reference)
            return sampled_pay(self.probe, facing, truthful, rows, SEARCH_ROUNDS)

        return (pay(less) - pay(more)) / (more - less)

    @cached_property
    def _has_steepness(self) -> bool:
        return not redefined_since(self.rule, "steepness", ("pay",))

    @cached_property
    def _rewards_closeness(self) -> bool:
        try:
            return closeness.rewards_closeness(self.probe)
        except RuleError:  # it may fail only at gaps that never occur
            return False

    def _identity(self, situation: Situation, rows: Ints) -> list[Floats]:
        """All that `pay` may tell these sensors apart by."""
        places = rows if self.probe.habits.needs_whole_rounds else np.zeros(len(rows))
        prior = np.full(len(rows), situation.prior_precision)
        return [*situation.contract, situation.costs.max_effort, prior, places.astype(float)]

    def _curves_of(self, situation: Situation, rows: Ints) -> PayCurves:
        prior = situation.prior_precision
        subjects = Subjects(situation.contract, situation.costs.max_effort, prior, rows)

        def solve(places: Ints) -> Floats:
            curves = closeness.tabulate(self.probe, subjects.take(places))
            return np.stack([curves.mean, curves.slope], axis=1)

        tables = self._curves.to(self._identity(situation, rows), solve)
        unit = 1 / (prior + situation.contract.effort)
        return PayCurves(unit, mean=tables[:, 0].copy(), slope=tables[:, 1].copy())
