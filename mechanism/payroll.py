"""What posted contracts really pay under their rule, when every sensor does as asked.

A user's rule is handed the paper's contracts, whose `expected_pay` need not be what it pays. Every
price that is shown or budgeted for comes from here. Each is worked out on first use.
"""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from .arrays import Bools, Floats, first_true, ratio
from .contract import Contracts, Situation
from .costs import Costs
from .goal import Goal
from .overriding import redefined_since
from .rules.calling import RuleError, check_finite
from .rules.probe import Cells, Subjects
from .rules.references import NoiseComponent, Reference
from .rules.solver import Solver
from .rules.spread import Parabola, PayVariance, pay_variance, total_variance
from .strategy import Profile, Signal, Strategy

Method = Literal["exact", "numerical", "simulated", "unknown"]

_SIMULATED_ROUNDS = 10_000
_FEWEST_ROUNDS = 100
_MOST_CELLS = 10_000_000
"""A large crowd is simulated for fewer rounds, to stay within this many payments."""
_CHANCE = 4
"""Standard errors within which a simulated price bears out one that was found otherwise."""
_ROUNDING = 1e-9
_SMALL_GAIN = 1e-4
"""A numerical gain below this share of the asked effort's cost may be the method's own error."""
_SLIGHT_SHARE = 0.01
_ERROR_OF_DRAWS = 0.05
"""A random rule's mean pay is found to within this share of its standard deviation."""
_LARGEST_SCALE = 1e8
_HALVINGS = 20
"""They find a scale to 2 parts in 10⁵."""


class Price(NamedTuple):
    """The recruits' expected pay in a round."""

    each: Floats
    method: Method
    error: float = 0.0
    """The standard error of the total, if it was simulated."""
    problem: str = ""
    """Why it is unknown, if it is."""


class _Simulated(NamedTuple):
    mean: Floats
    variance: PayVariance
    error: float


class Payroll:
    """Its public arrays have an entry for every sensor: 0 for one that is not recruited."""

    def __init__(self, goal: Goal, contracts: Contracts, costs: Costs) -> None:
        self._goal = goal
        self._contracts = contracts
        self._costs = costs
        self._recruits = np.flatnonzero(contracts.effort)
        everyone = np.arange(len(costs))
        roster = Subjects(contracts, costs.max_effort, goal.prior.precision, everyone)
        self.solver = Solver(goal.rule, roster)

    def is_for(self, goal: Goal) -> bool:
        """Whether the rule still has the parameters that it had. Its owner may have set others."""
        return type(goal.rule) is type(self._goal.rule) and self.solver.probe.describes(goal.rule)

    def at_costs(self, costs: Costs) -> "Payroll":
        """The same contracts, for sensors whose costs are these."""
        return self if costs is self._costs else Payroll(self._goal, self._contracts, costs)

    # Expected pay.

    @cached_property
    def expected_pay(self) -> Floats:
        if self._pays_as_posted:
            return self._contracts.expected_pay
        return self._for_everyone(self.price.each)

    @property
    def total(self) -> float:
        return float(self.expected_pay.sum())

    @cached_property
    def _pays_as_posted(self) -> bool:
        traits = self._goal.traits
        if not len(self._recruits):
            return True
        return traits.pays_as_posted and (traits.any_noise or self.references.normal_gap)

    @cached_property
    def price(self) -> Price:
        posted = self._contracts.expected_pay[self._recruits]
        if self._pays_as_posted:
            return Price(posted, "exact")
        try:
            price = self._own_price()
            check_finite(self._goal.rule, price.each)
        except RuleError as error:
            # The game may still be played. If the rule fails there too, the round is named.
            return Price(np.full(len(posted), np.nan), "unknown", problem=str(error))
        as_posted = np.abs(price.each - posted) <= _ROUNDING * posted
        return price._replace(each=np.where(as_posted, posted, price.each))

    def _own_price(self) -> Price:
        solver = self.solver
        has_formula = self._goal.traits.has_expected_pay
        if has_formula and self.references.normal_gap:
            truthful = Profile.of(Strategy(), self._truthful.contract.effort)
            exact = self._goal.rule.expected_pay(self._truthful, truthful)
            if np.isfinite(exact).all():
                return Price(exact + np.zeros(len(self._recruits)), "exact")
        if not self._mixture or (solver.obstacle and not has_formula):
            return self._simulated_price()
        each = sum(chance * self._mean_against(noise) for chance, noise in self._mixture)
        price = Price(np.asarray(each), "numerical")
        if has_formula or not solver.probe.habits.keeps_state:
            return price
        # That was the price of a first round. See whether what the rule remembers changes it.
        try:
            lasting = self._simulated_price()
        except RuleError:  # it may not be written for so many rounds
            return price
        difference = abs(lasting.each.sum() - price.each.sum())
        return price if difference <= _CHANCE * lasting.error else lasting

    def _simulated_price(self) -> Price:
        return Price(self._simulated.mean, "simulated", error=self._simulated.error)

    def _mean_against(self, noise: Floats) -> Floats:
        truthful = Profile.of(Strategy(), self._truthful.contract.effort)
        return self.solver.expected_pay(self._facing(noise), truthful, self._recruits)

    # How much it varies.

    def pay_sd(self, audit_rate: float) -> Floats:
        """The standard deviation of each truthful sensor's earnings in a round."""
        if not len(self._recruits):
            return np.zeros(len(self._costs))
        variance = _audited(self._each_variance, self._over_retainer, audit_rate)
        return self._for_everyone(np.sqrt(variance))

    def total_sd(self, audit_rate: float) -> float:
        """The standard deviation of the sum of those."""
        if not len(self._recruits):
            return 0.0
        over_retainer = float(self._over_retainer.sum())
        return float(np.sqrt(_audited(self._total_variance, over_retainer, audit_rate)))

    @property
    def _over_retainer(self) -> Floats:
        retainer = self._goal.rule.retainer(self._contracts) + np.zeros(len(self._costs))
        over: Floats = self.price.each - retainer[self._recruits]
        return over

    @cached_property
    def _each_variance(self) -> Floats:
        if self._by_references:
            return self._by_references.each
        if self.price.method in ("simulated", "unknown") or not self._mixture:
            return self._simulated_variance.each
        variance = np.zeros(len(self._recruits))
        for chance, noise in self._mixture:  # by the law of total variance
            if self._parabola:
                own = pay_variance(self._parabola, self._own_error + noise)
            else:
                own = self.solver.pay_variance(self._facing(noise), self._recruits)
            if len(self._mixture) > 1:
                own = own + (self._mean_against(noise) - self.price.each) ** 2
            variance += chance * own
        return variance if np.isfinite(variance).all() else self._simulated_variance.each

    @cached_property
    def _total_variance(self) -> float:
        if self._by_references:
            return self._by_references.total
        if self._parabola and not self._each_variance.any():
            return 0.0
        shared = self.references.gap_covariance(self._goal.prior.precision)
        if not (self._parabola and shared):
            return self._simulated_variance.total
        gap_variance = self._own_error + self._truthful.reference.noise
        return total_variance(self._parabola, gap_variance, shared)

    @cached_property
    def _by_references(self) -> PayVariance | None:
        """The closed form of a reference whose gap is not normal, if the pay suits it."""
        if not self._goal.traits.quadratic:
            return None
        contract = self._truthful.contract
        return self.references.quadratic_pay_variance(contract, self._goal.prior.precision)

    @cached_property
    def _parabola(self) -> Parabola | None:
        rule = self._goal.rule
        if redefined_since(rule, "truthful_pay", ("pay",)):
            return None
        return rule.truthful_pay(self._truthful.contract)

    @property
    def _simulated_variance(self) -> PayVariance:
        try:
            return self._simulated.variance
        except RuleError:
            return PayVariance(np.full(len(self._recruits), np.nan), np.nan)

    # Whether the rule leads the sensors to do as asked.

    @property
    def best_effort(self) -> Floats:
        """Each sensor's best effort against references that do as asked; NaN if none is found."""
        if not len(self._recruits):
            return np.zeros(len(self._costs))
        return self._for_everyone(self._best_reply.effort)

    @cached_property
    def holds_effort(self) -> Bools | None:
        """For each recruit, whether no other effort was found to be better. None if unknown."""
        if not len(self._recruits):
            return np.ones(0, bool)
        situation = self._truthful
        best = self._best_reply
        # A reply that weighs one round says little of a rule whose pay depends on the past.
        if np.isnan(best.effort).any() or (self.price.method == "simulated" and self._mixture):
            return None
        asked = situation.contract.effort
        holds: Bools = np.abs(best.effort - asked) <= _ROUNDING * asked
        if holds.all() or self._goal.traits.has_best_reply:
            return holds

        def utility(effort: Floats) -> Floats:
            pay = self.solver.expected_pay(situation, best._replace(effort=effort), self._recruits)
            return pay - situation.costs(effort)

        gain = utility(best.effort) - utility(asked)
        return holds | (gain <= _SMALL_GAIN * situation.contract.cost)

    @cached_property
    def lying_pays(self) -> bool:
        """Whether some recruit was found to gain by a false report, at its best effort."""
        if not len(self._recruits) or self.holds_effort is None:
            return False
        best = self._best_reply
        truthful = Profile.of(Strategy(), best.effort)
        if np.array_equal(best, truthful):
            return False
        lying_pay = self.solver.expected_pay(self._truthful, best, self._recruits)
        truthful_pay = self.solver.expected_pay(self._truthful, truthful, self._recruits)
        return bool((lying_pay - truthful_pay > self._slight).any())

    def underpaid(self, forgiven: Floats) -> Bools:
        """The recruits that lose money by doing as asked, though this much debt is forgiven."""
        cost = self._costs(self._contracts.effort)
        loss = (cost - self.expected_pay - forgiven)[self._recruits]
        return loss > self._slight if (loss > 0).any() else np.zeros(len(loss), bool)

    @cached_property
    def _slight(self) -> Floats:
        """For each recruit, an amount that matters little or may be the method's own error."""
        cost = self._truthful.costs(self._truthful.contract.effort)
        slight: Floats = _SLIGHT_SHARE * cost + _CHANCE * self.price.error
        if self.price.method == "numerical" and self.solver.probe.habits.is_random:
            return slight + _ERROR_OF_DRAWS * np.sqrt(self._each_variance)
        return slight

    def price_of_effort(self) -> float:
        """A recruit's mean pay, were its rewards scaled up until it made the asked effort.

        It is infinite if no scale would do, and NaN if there is no best reply.
        """
        holds = self.holds_effort
        if holds is None:
            return np.nan
        situation = self._truthful
        asked = situation.contract.effort
        enough = holds | (self._best_reply.effort >= asked)
        pay = self.price.each
        if enough.all():
            return float(pay.mean())

        def works_at(log_scale: Floats) -> Bools:
            # Scaling its pay up leads a sensor where scaling its costs down does.
            cheaper = situation._replace(costs=situation.costs.scaled(np.exp(-log_scale)))
            best = self.solver.best_reply(cheaper, self._recruits)
            works: Bools = Profile.of(best or Strategy(), asked).effort >= asked * (1 - _ROUNDING)
            return works

        most = np.where(enough, 0.0, np.log(_LARGEST_SCALE))
        if not (enough | works_at(most)).all():
            return np.inf
        log_scale = first_true(works_at, np.zeros(len(asked)), most, halvings=_HALVINGS)
        return float((np.exp(log_scale) * pay).mean())

    @cached_property
    def _best_reply(self) -> Profile:
        asked = self._truthful.contract.effort
        best = self.solver.best_reply(self._truthful, self._recruits)
        return Profile.of(best or Strategy(effort=np.nan), asked)

    # The game in which all do as asked, among the recruits alone.

    @cached_property
    def references(self) -> Reference:
        return self._goal.references(self._contracts.effort[self._recruits])

    @cached_property
    def _truthful(self) -> Situation:
        count = len(self._recruits)
        return Situation(
            contract=self._contracts.take(self._recruits),
            costs=self._costs.take(self._recruits),
            prior_precision=self._goal.prior.precision,
            reference=Signal(np.ones(count), np.zeros(count), self.references.designed_variance()),
        )

    def _facing(self, noise: Floats) -> Situation:
        return self._truthful._replace(reference=self._truthful.reference._replace(noise=noise))

    @property
    def _own_error(self) -> Floats:
        """The variance of each estimate about the truth."""
        return 1 / (self._goal.prior.precision + self._truthful.contract.effort)

    @cached_property
    def _mixture(self) -> list[NoiseComponent]:
        return self.references.designed_mixture()

    def _for_everyone(self, values: Floats) -> Floats:
        whole = np.zeros(len(self._costs))
        whole[self._recruits] = values
        whole.flags.writeable = False
        return whole

    @cached_property
    def _simulated(self) -> _Simulated:
        """Whole rounds, one after another, paid by a copy of the rule. No seed changes them."""
        rounds = int(np.clip(_MOST_CELLS // len(self._costs), _FEWEST_ROUNDS, _SIMULATED_ROUNDS))
        asked = self._contracts.effort
        prior = self._goal.prior.precision
        references = self._goal.references(asked)
        noise = np.sqrt(ratio(1.0, asked))
        honest_noise = (self._goal.honest_precision or np.inf) ** -0.5
        rng = np.random.default_rng(0)
        probe = self.solver.probe
        pay = np.empty((rounds, len(self._recruits)))
        with probe.trial() as trial:
            for round_ in range(rounds):
                truth = rng.standard_normal() * prior**-0.5
                honest = truth + rng.standard_normal() * honest_noise
                measurement = (truth + rng.standard_normal(len(asked)) * noise) * (asked > 0)
                estimate = measurement * asked / (prior + asked)
                read = estimate if references.reads == "estimate" else measurement
                reference = references.draw(read, None, honest, rng)
                earned = trial.pay(probe.roster, Cells(estimate, measurement, reference))
                earned += references.side_payment(self._contracts, reference, honest)
                pay[round_] = earned[self._recruits]
        check_finite(self._goal.rule, pay)
        variance = PayVariance(each=pay.var(axis=0), total=float(pay.sum(axis=1).var()))
        return _Simulated(pay.mean(axis=0), variance, error=(variance.total / rounds) ** 0.5)


def _audited(variance: Floats | float, over_retainer: Floats | float, rate: float) -> Floats:
    """An audit comes at this rate, and magnifies pay's departure from the retainer by 1/rate."""
    return np.asarray(variance / rate + over_retainer**2 * (1 / rate - 1))
