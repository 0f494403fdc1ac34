"""From a roster's costs and a target to the contracts that are posted."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .arrays import Floats
from .contract import Contracts, Situation
from .costs import Costs
from .drift import Drift
from .errors import InputError
from .prior import Prior
from .recruiting import Budget, Recruitment, Solved, recruit, recruit_at_price
from .rules.coalition_proof import Offsetting
from .rules.payment import PaymentRule, QuadraticPay
from .rules.references import REFERENCES, Reference
from .strategy import Signal

_MOST_PASSES = 6


@dataclass(frozen=True)
class Goal:
    """What the estimator wants, and the rules by which it will pay."""

    prior: Prior
    target_mse: float
    kind: str = "auto"
    reference: str = "peer"
    rule: PaymentRule = field(default_factory=QuadraticPay)
    margin: float = 0.0
    honest_precision: float = 0.0
    fused_precision: float = 0.0
    """What the honest sensor adds to the estimate."""
    time_limit: float = Budget.seconds
    memory_limit: float = Budget.megabytes
    coalition_proof: bool = False
    reserve: float = 0.0
    """The share of effort to recruit beyond what the target needs."""
    drift: Drift | None = None
    """With it, the prior depends on how good the estimates are: see `after`."""
    solved: Solved = field(default_factory=dict, compare=False, repr=False)

    @property
    def needs_peer(self) -> bool:
        return self.reference != "honest"

    def mse(self, effort: Floats) -> float:
        return self.mse_at(float(effort.sum()) + self.fused_precision)

    def mse_at(self, total_effort: float) -> float:
        return (self.drift or self.prior).mse(total_effort)

    def after(self, mse: float) -> "Goal":
        """The same, with the prior of a round that follows an estimate with this MSE."""
        return replace(self, prior=self.drift.prior_after(mse)) if self.drift else self

    @property
    def needed(self) -> float:
        """The total effort, with any fused honest sensor's, that just meets the target."""
        return self.after(self.target_mse).prior.effort_for(self.target_mse)

    def references(self, asked: Floats) -> Reference:
        if self.coalition_proof:
            return Offsetting(asked, self.honest_precision, self.prior.precision)
        return REFERENCES[self.reference](asked, self.honest_precision)


@dataclass(frozen=True, eq=False)
class Plan:
    kind: str
    contracts: Contracts
    mse: float
    lower_bound: float
    peer_premium: float = 0.0
    exhausted: str | None = None
    """The limit that cut the search short, if one did."""

    def __post_init__(self) -> None:
        for column in self.contracts:  # every run of a scenario shares them
            column.flags.writeable = False

    @property
    def total_payment(self) -> float:
        return float(self.contracts.expected_pay.sum())


def make_plan(
    costs: Costs, goal: Goal, name: Callable[[int], str] = str, settle_for_less: bool = False
) -> Plan:
    """The cheapest contracts that meet the goal. `name` gives a row's name, for messages.

    A goal that is out of reach is an error, or with `settle_for_less` takes all the effort.
    """
    needed, most = goal.needed, float(costs.max_effort.sum()) + goal.fused_precision
    if goal.drift and goal.mse_at(most) <= goal.target_mse:
        needed = min(needed, most)  # whatever rounding says
    if goal.reserve and needed > goal.fused_precision:
        needed += goal.reserve * (needed - goal.fused_precision)
    if settle_for_less:
        needed = min(needed, most)
    goal = goal.after(goal.mse_at(min(max(needed, goal.fused_precision), most)))
    prior, kind = goal.prior.precision, _choose_kind(costs, goal, name)
    need = needed - goal.fused_precision
    # The need comes from a division, whose rounding must not lose an exact fit.
    slack = 1e-12 * abs(need) + 2e-15 * abs(needed + prior)
    if need == np.inf or (supply := float(costs.max_effort.sum())) < need - slack:
        raise InputError(_out_of_reach(costs, goal))
    need = min(need, supply)
    if need <= slack:
        nobody = Contracts.blank(len(costs))
        return Plan(kind, nobody, goal.mse(nobody.effort), 0.0)
    if goal.needs_peer and len(costs) < 2:
        raise InputError(
            "A lone sensor has no peer to be compared with. Add a second sensor, or set "
            'mechanism.reference = "honest" and give an [honest] precision.'
        )
    budget = Budget(goal.time_limit, goal.memory_limit)

    def choose(kind: str, prior: float) -> tuple[Recruitment, float]:
        if goal.coalition_proof:
            return recruit_at_price(costs, need, slack, budget)
        rules = {"full_effort": kind == "m2", "needs_peer": goal.needs_peer}
        return recruit(costs, prior, need, slack, **rules, budget=budget, solved=goal.solved), 0.0

    chosen, price = choose(kind, prior)
    lower_bound = chosen.lower_bound
    # Under drift, spare effort sharpens the prior, and at a sharper prior fewer efforts can be
    # asked for. So recruit again at that prior. Efforts that suit it suit any blunter one too.
    for passes in range(1, _MOST_PASSES + 1):
        goal = goal.after(goal.mse(chosen.effort))
        if goal.prior.precision <= prior * (1 + 1e-9):
            break
        if passes == _MOST_PASSES - 1:  # no prior is sharper than this one
            goal = goal.after(goal.mse_at(most))
        prior, before, kind = goal.prior.precision, kind, _choose_kind(costs, goal, name)
        if kind != before or kind == "envelope":
            chosen, price = choose(kind, prior)
    contracts, markup = write_contracts(costs, chosen, kind, goal, price), 1 + goal.margin
    bound = min(markup * lower_bound, float(contracts.expected_pay.sum()))
    premium = markup * chosen.peer_premium
    return Plan(kind, contracts, goal.mse(chosen.effort), bound, premium, budget.exhausted)


def _choose_kind(costs: Costs, goal: Goal, name: Callable[[int], str]) -> str:
    if goal.coalition_proof:
        return "coalition_proof"
    if goal.kind in ("m2", "envelope"):
        return goal.kind
    failing = np.flatnonzero(~costs.meets_condition(goal.prior.precision))
    if not len(failing):
        return "m1"
    if goal.kind == "m1":
        more = f" (and of {len(failing) - 1} more)" if len(failing) > 1 else ""
        raise InputError(
            f"m1 needs c′(ξ)·(ξx + ξ)² to rise with effort, and the cost of sensor "
            f"{name(int(failing[0]))!r}{more} fails that condition. "
            'Set mechanism.kind to "auto", "envelope" or "m2".'
        )
    return "m2" if goal.kind == "paper" else "envelope"


def _out_of_reach(costs: Costs, goal: Goal) -> str:
    needed = goal.needed - goal.fused_precision
    if goal.reserve and (spare := costs.max_effort.sum() / needed - 1) >= 0:
        return (
            f"reserve = {goal.reserve:g} is out of reach: all the sensors at full effort leave a "
            f"reserve of {np.floor(1e4 * spare) / 1e4:g}. Lower it, or add sensors."
        )
    target, best = goal.target_mse, goal.mse(costs.max_effort)
    digits = next((n for n in range(6, 17) if f"{target:.{n}g}" != f"{best:.{n}g}"), 17)
    message = (
        f"target_mse = {target:.{digits}g} is out of reach: the best reachable MSE is "
        f"{best:.{digits}g}, with every sensor at full effort. "
    )
    if goal.target_mse <= (floor := goal.mse_at(np.inf)):
        return message + f"Shared error keeps any crowd above {floor:.6g}, so raise the target."
    return message + "Raise the target or add sensors."


def write_contracts(
    costs: Costs, chosen: Recruitment, kind: str, goal: Goal, price: float = 0.0
) -> Contracts:
    rows, prior = np.flatnonzero(chosen.effort), goal.prior.precision
    own, effort = costs.take(rows), chosen.effort[rows]
    if goal.coalition_proof:
        beta = price * (prior + effort) ** 2
    else:
        beta = own.full_effort_slope(prior) if kind == "m2" else own.supporting_slope(effort, prior)
    noise = goal.references(effort).designed_variance()
    cost = own(effort)
    pay = (1 + goal.margin) * cost
    ordinary = Contracts(effort, cost, beta, beta * (1 / (prior + effort) + noise) + pay, pay)
    truthful = Signal(np.ones(len(rows)), np.zeros(len(rows)), noise)
    return goal.rule.adapt(Situation(ordinary, own, prior, truthful)).spread(rows, len(costs))
