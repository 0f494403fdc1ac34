"""Trying a user's `pay` on reports that nobody sent, to learn what it would pay for them.

Only copies of the rule are called, so the one that pays the game is never disturbed. Most rules
work entry by entry, and so can be handed a million made-up sensors in one call. One that holds an
array with an entry for each real sensor is handed whole rounds instead.
"""

import pickle
import random
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..contract import Contracts, Reports
from .calling import RuleError, call_pay
from .payment import PaymentRule

_TRIAL_ROUNDS = 12
"""Rounds of made-up reports, and seeds, on which a rule's habits are judged."""
_ROUNDS_TO_COMPARE = 200
_DRAWS_FOR_A_WHOLE_ROUND = 64
"""Whole rounds are slow to call, so a random rule gets this many times fewer draws in them."""
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Subjects(NamedTuple):
    """Some sensors, with all that `pay` is told of them apart from their reports."""

    contract: Contracts
    max_effort: Floats
    prior_precision: float
    rows: Ints
    """Their places in the roster."""

    def take(self, places: Ints) -> "Subjects":
        return Subjects(
            contract=self.contract.take(places),
            max_effort=self.max_effort[places],
            prior_precision=self.prior_precision,
            rows=self.rows[places],
        )


class Cells(NamedTuple):
    """Made-up reports and references. The last two axes run over rounds and sensors."""

    estimate: Floats
    measurement: Floats
    reference: Floats

    def at(self, index: Any) -> "Cells":
        return Cells._make(values[index] for values in self)


@dataclass(frozen=True)
class Habits:
    """What trials have shown of a rule. They are evidence, and not proof."""

    keeps_state: bool = False
    is_random: bool = False
    needs_whole_rounds: bool = False
    obstacle: str = ""
    """Why a sensor's pay cannot be found from its own reports and reference, if it cannot."""


class Trial:
    """A copy of a rule, all of whose random draws come from one seed."""

    def __init__(self, rule: PaymentRule, seed: int, forgets: bool) -> None:
        """With `forgets`, each call finds the rule in the state that the first did."""
        self._original = rule
        self._forgets = forgets
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self.rule = self._fresh_copy()

    def _fresh_copy(self) -> PaymentRule:
        rule = deepcopy(self._original)
        attributes = vars(rule)
        for name, value in attributes.items():
            if isinstance(value, np.random.Generator):
                attributes[name] = self.rng
            elif isinstance(value, np.random.RandomState | random.Random):
                attributes[name] = type(value)(int(self.rng.integers(2**32)))
        return rule

    def pay(self, subjects: Subjects, cells: Cells) -> Floats:
        """One call, with an entry for each of the subjects."""
        if self._forgets:
            self.rule = self._fresh_copy()
        reports = Reports(
            cells.estimate, cells.measurement, subjects.prior_precision, subjects.max_effort
        )
        return call_pay(self.rule, subjects.contract, reports, cells.reference, self.rng)


class Probe:
    """A rule as it was when these contracts were posted to the whole roster."""

    def __init__(self, rule: PaymentRule, roster: Subjects) -> None:
        self.name = type(rule).__name__
        self.roster = roster
        self.state = state_of(rule)
        self._rule: PaymentRule | None = None
        try:
            self._rule = deepcopy(rule)
        except Exception as error:  # it holds something like an open file
            self._uncopied = f"it cannot be copied ({error}), and trials must not disturb it."

    def describes(self, rule: PaymentRule) -> bool:
        """Whether this rule holds what the copy does, or has changed only by its own doing."""
        try:
            return state_of(rule) == self.state or self.habits.keeps_state
        except RuleError:
            return False

    @contextmanager
    def trial(self, seed: int = 0, forgets: bool = False) -> Iterator[Trial]:
        """A rule may draw from the global streams, so those are seeded too, and then put back."""
        if self._rule is None:
            raise RuleError(self.name, self._uncopied)
        numpy_state = np.random.get_state()  # noqa: NPY002
        python_state = random.getstate()
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed)
        try:
            with np.errstate(all="ignore"):
                yield Trial(self._rule, seed, forgets)
        finally:
            np.random.set_state(numpy_state)  # noqa: NPY002
            random.setstate(python_state)

    def mean_pay(self, subjects: Subjects, cells: Cells, draws: int = 1, power: int = 1) -> Floats:
        """The pay in each cell, to this power. For a random rule it is the mean of some `draws`.

        Each entry of any leading axes meets the same draws, so that they can be compared fairly.
        """
        cells = Cells(*np.broadcast_arrays(*cells))
        habits = self.habits
        if not (habits.is_random or habits.needs_whole_rounds):
            return self._at_once(subjects, cells, 1, power)
        draws = draws if habits.is_random else 1
        pay = np.empty(cells.estimate.shape)
        for leading in np.ndindex(pay.shape[:-2]):
            own = cells.at(leading)
            if habits.needs_whole_rounds:
                fewer = max(draws // _DRAWS_FOR_A_WHOLE_ROUND, 1)
                pay[leading] = self._in_whole_rounds(subjects, own, fewer, power)
                continue
            for place in range(len(subjects.rows)):  # so that no sensor's draws depend on another
                one = np.array([place])
                alone = self._at_once(subjects.take(one), own.at((..., one)), draws, power)
                pay[leading][:, one] = alone
        return pay

    def _at_once(self, subjects: Subjects, cells: Cells, draws: int, power: int) -> Floats:
        count = len(subjects.rows)
        crowd = subjects.take(np.tile(np.arange(count), cells.estimate.size // count))
        flat = Cells._make(values.ravel() for values in cells)
        total = np.zeros(cells.estimate.size)
        with self.trial(forgets=self.habits.keeps_state) as trial:
            for _ in range(draws):
                total += trial.pay(crowd, flat) ** power
        return total.reshape(cells.estimate.shape) / draws

    def _in_whole_rounds(self, subjects: Subjects, cells: Cells, draws: int, power: int) -> Floats:
        rows = subjects.rows
        contract = self.roster.contract.copy()
        for column, own in zip(contract, subjects.contract, strict=True):
            column[rows] = own
        roster = self.roster._replace(contract=contract, prior_precision=subjects.prior_precision)
        whole = self.made_up(roster, rounds=1).at(0)
        total = np.zeros(cells.estimate.shape)
        with self.trial(forgets=self.habits.keeps_state) as trial:
            for round_ in range(len(total)):
                for column, own in zip(whole, cells.at(round_), strict=True):
                    column[rows] = own
                for _ in range(draws):
                    total[round_] += trial.pay(roster, whole)[rows] ** power
        return total / draws

    # Finding out what kind of rule it is.

    @staticmethod
    def made_up(subjects: Subjects, rounds: int, seed: int = 0) -> Cells:
        """Reports whose gaps run from far smaller than the designed ones to far larger."""
        rng = np.random.default_rng(seed)
        shape = (rounds, len(subjects.rows))
        error = (subjects.prior_precision + subjects.contract.effort) ** -0.5
        spread = error * np.geomspace(0.1, 30, rounds)[:, None]
        truth = rng.standard_normal((rounds, 1)) * subjects.prior_precision**-0.5
        return Cells(
            estimate=truth + spread * rng.standard_normal(shape),
            measurement=truth + spread * rng.standard_normal(shape),
            reference=truth + spread * rng.standard_normal(shape),
        )

    @cached_property
    def habits(self) -> Habits:
        if not self.roster.contract.effort.any():  # so no trial can tell
            return Habits(keeps_state=True, needs_whole_rounds=True)
        cells = self.made_up(self.roster, _TRIAL_ROUNDS)
        with self.trial() as trial:
            unused = trial.rng.bit_generator.state["state"]["state"].copy()
            trial.pay(self.roster, cells.at(0))
            has_drawn = bool((trial.rng.bit_generator.state["state"]["state"] != unused).any())
            keeps_state = state_of(trial.rule) != self.state

        pay = self._rounds(cells)
        if not self._same(pay, self._rounds(cells)):
            reason = "its pay varies in a way that no seed repeats (draw from self.rng instead)"
            return Habits(keeps_state, is_random=True, obstacle=reason)
        is_random = has_drawn or not self._same(pay, self._rounds(cells, seed=1))
        if self._reads_others(cells, pay):
            reason = (
                "a sensor's pay depends on the other sensors' reports, and a sensor is told only "
                "of its own reference"
            )
            return Habits(keeps_state, is_random, obstacle=reason)
        return Habits(keeps_state, is_random, not self._takes_any_crowd(cells, pay, is_random))

    def pays_as(self, parent: type[PaymentRule]) -> bool:
        """Whether, in every trial, the rule pays what this class's `pay` would."""
        cells = self.made_up(self.roster, _ROUNDS_TO_COMPARE)
        with self.trial() as own, self.trial() as inherited:
            vars(inherited.rule)["pay"] = partial(parent.pay, inherited.rule)
            rounds = map(cells.at, range(_ROUNDS_TO_COMPARE))
            pay = np.array(
                [[t.pay(self.roster, each) for t in (own, inherited)] for each in rounds]
            )
        return self._same(pay[:, 0], pay[:, 1])

    def _rounds(self, cells: Cells, seed: int = 0) -> Floats:
        with self.trial(seed, forgets=True) as trial:
            return np.array([trial.pay(self.roster, cells.at(n)) for n in range(_TRIAL_ROUNDS)])

    def _same(self, pay: Floats, other: Floats, among: object = True) -> bool:
        counts = (self.roster.contract.effort > 0) & np.asarray(among)
        return bool(agree(pay, other)[np.broadcast_to(counts, pay.shape)].all())

    def _reads_others(self, cells: Cells, pay: Floats) -> bool:
        """Whether pay moves when every other recruit's reports do, or when all but one's do."""
        rank = np.cumsum(self.roster.contract.effort > 0) - 1
        round_ = np.arange(_TRIAL_ROUNDS)[:, None]
        others = self.made_up(self.roster, _TRIAL_ROUNDS, seed=1).at(slice(None, None, -1))
        for kept in (rank % 2 == round_ % 2, rank == round_ % max(rank[-1] + 1, 1)):
            mixed = Cells._make(np.where(kept, *pair) for pair in zip(cells, others, strict=True))
            if not self._same(pay, self._rounds(mixed), among=kept):
                return True
        return False

    def _takes_any_crowd(self, cells: Cells, pay: Floats, is_random: bool) -> bool:
        """Whether the recruits of all the rounds, shuffled into one call, are paid as before."""
        recruited = np.broadcast_to(self.roster.contract.effort > 0, pay.shape)
        order = np.random.default_rng(0).permutation(np.flatnonzero(recruited))
        crowd = self.roster.take(order % pay.shape[1])
        shuffled = Cells._make(values.ravel()[order] for values in cells)
        try:
            with self.trial() as trial:
                together = trial.pay(crowd, shuffled)
            if is_random:  # its draws fall elsewhere, so see only that a larger crowd moves no pay
                return self._ignores_crowd_size(crowd, shuffled, together)
            with self.trial() as trial:
                alone = trial.pay(crowd.take(np.arange(1)), shuffled.at(slice(1)))
        except RuleError:
            return False
        expected = pay.ravel()[order]
        return bool(agree(together, expected).all() and agree(alone, expected[:1]).all())

    def _ignores_crowd_size(self, crowd: Subjects, cells: Cells, pay: Floats) -> bool:
        half = np.arange(len(pay) // 2)
        with self.trial() as trial:
            return bool(agree(trial.pay(crowd.take(half), cells.at(half)), pay[half]).all())


def agree(pay: Floats, other: Floats) -> np.ndarray:
    """Whether two amounts are the same but for rounding."""
    sizes = np.abs(pay[np.isfinite(pay)])
    typical = float(np.median(sizes)) if len(sizes) else 0.0
    return np.isclose(pay, other, rtol=1e-7, atol=1e-9 * typical, equal_nan=True)


def state_of(rule: PaymentRule) -> list[tuple[str, bytes]]:
    """What a rule holds, apart from random streams and whatever cannot be pickled."""
    state = []
    for name, value in vars(rule).items():
        try:
            if not isinstance(value, _GENERATORS):
                state.append((name, pickle.dumps(deepcopy(value))))
        except Exception:  # such as a lambda
            state.append((name, b""))
    return state
