"""From the candidates and a goal to the contracts that are posted."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats
from .contract import Contracts, Situation
from .costs import Costs
from .errors import InputError
from .goal import Goal
from .payroll import Payroll
from .recruiting import Budget, Recruitment
from .recruiting.recruiter import Candidates, Need, Recruiter
from .strategy import Signal

_MOST_PASSES = 6
"""How often to recruit again, under drift, before taking the sharpest prior there could be."""


@dataclass(frozen=True, eq=False)
class Plan:
    kind: str
    contracts: Contracts
    mse: float
    lower_bound: float = 0.0
    peer_premium: float = 0.0
    price: float = np.nan
    """Of a unit of precision, if one price supports all the efforts."""
    exhausted: str | None = None
    """The limit that cut the search short, if one did."""
    payroll: Payroll | None = None
    """What the contracts really pay, once they are `priced`."""

    def __post_init__(self) -> None:
        for column in self.contracts:  # every run of a scenario shares them
            column.flags.writeable = False

    @property
    def total_payment(self) -> float:
        return self.payroll.total if self.payroll else float(self.contracts.expected_pay.sum())

    def priced(self, goal: Goal, costs: Costs) -> "Plan":
        """The same, with the payroll of the goal's rule. `costs` are the whole roster's."""
        if self.payroll and self.payroll.is_for(goal):
            return self
        return replace(self, payroll=Payroll(goal.after(self.mse), self.contracts, costs))


def make_plan(candidates: Candidates, goal: Goal, settle_for_less: bool = False) -> Plan:
    """The cheapest contracts that meet the goal.

    A goal that is out of reach is an error, unless the estimator is to `settle_for_less` or has to
    make do with offers. It then takes all the effort that it can get.
    """
    costs = candidates.costs
    supply = float(costs.max_effort.sum())
    total = _total_effort_wanted(goal, supply, settle_for_less or goal.recruiter.asks_for_offers)
    reachable = min(max(total, goal.fused_precision), supply + goal.fused_precision)
    goal = goal.after(goal.mse_at(reachable))
    recruiter = goal.recruiter.suited_to(candidates, goal.prior.precision)

    effort = total - goal.fused_precision
    # The need comes from a division, whose rounding must not lose an exact fit.
    slack = 1e-12 * abs(effort) + 2e-15 * abs(total + goal.prior.precision)
    if effort == np.inf or supply < effort - slack:
        raise InputError(_out_of_reach(costs, goal))
    if min(effort, supply) <= slack and recruiter.aims_at_need:
        nobody = Contracts.blank(len(costs))
        return Plan(recruiter.name, nobody, goal.mse(nobody.effort))
    if goal.needs_peer and len(costs) < 2:
        raise InputError(
            "A lone sensor has no peer to be compared with. Add a second sensor, or set "
            'mechanism.reference = "honest" and give an [honest] precision.'
        )
    need = Need(
        effort=min(effort, supply),
        slack=slack,
        prior=goal.prior.precision,
        two_recruits=goal.needs_peer,
        budget=Budget(goal.time_limit, goal.memory_limit),
        solved=goal.solved,
    )
    return _recruit(candidates, goal, recruiter, need)


def _total_effort_wanted(goal: Goal, supply: float, settle_for_less: bool) -> float:
    """With the reserve, and with any fused honest sensor's."""
    total = goal.needed
    most = supply + goal.fused_precision
    if goal.drift and goal.mse_at(most) <= goal.target_mse:
        total = min(total, most)  # whatever rounding says
    if goal.reserve and total > goal.fused_precision:
        total += goal.reserve * (total - goal.fused_precision)
    return min(total, most) if settle_for_less else total


def _recruit(candidates: Candidates, goal: Goal, recruiter: Recruiter, need: Need) -> Plan:
    chosen = recruiter.efforts(candidates, need)
    lower_bound = chosen.lower_bound
    # Under drift, spare effort sharpens the prior, and at a sharper prior fewer efforts can be
    # asked for. So recruit again at that prior. Efforts that suit it suit any blunter one too.
    for passes in range(1, _MOST_PASSES + 1):
        goal = goal.after(goal.mse(chosen.effort))
        if goal.prior.precision <= need.prior * (1 + 1e-9):
            break
        if passes == _MOST_PASSES - 1:  # no prior is sharper than this one
            goal = goal.after(goal.mse(candidates.costs.max_effort))
        need = need._replace(prior=goal.prior.precision)
        before = recruiter
        recruiter = goal.recruiter.suited_to(candidates, need.prior)
        if recruiter != before or recruiter.depends_on_prior:
            chosen = recruiter.efforts(candidates, need)

    contracts = write_contracts(candidates.costs, chosen, recruiter, goal)
    markup = 1 + goal.margin
    return Plan(
        kind=recruiter.name,
        contracts=contracts,
        mse=goal.mse(chosen.effort),
        lower_bound=min(markup * lower_bound, float(contracts.expected_pay.sum())),
        peer_premium=markup * chosen.peer_premium,
        price=chosen.price,
        exhausted=need.budget.exhausted,
    )


def write_contracts(
    costs: Costs, chosen: Recruitment, recruiter: Recruiter, goal: Goal
) -> Contracts:
    """The paper's contracts for these efforts, as the payment rule adapts them."""
    rows = np.flatnonzero(chosen.effort)
    effort = chosen.effort[rows]
    if not len(rows):
        return Contracts.blank(len(costs))
    prior = goal.prior.precision
    terms = recruiter.terms(costs.take(rows), effort, chosen.price, prior)
    noise = goal.references(effort).designed_variance()
    ordinary = quadratic_contracts(
        effort, terms.costs(effort), terms.beta, noise, prior, goal.margin
    )
    truthful = Signal(gain=np.ones(len(rows)), bias=np.zeros(len(rows)), noise=noise)
    adapted = goal.rule.adapt(Situation(ordinary, terms.costs, prior, truthful))
    return adapted.spread(rows, len(costs))


def quadratic_contracts(
    effort: Floats, cost: Floats, beta: Floats, noise: Floats, prior: float, margin: float = 0.0
) -> Contracts:
    """γ makes up for the gap that is expected against a reference with this variance of `noise`."""
    pay = (1 + margin) * cost
    gap_variance = 1 / (prior + effort) + noise
    return Contracts(effort, cost, beta, gamma=beta * gap_variance + pay, expected_pay=pay)


def _out_of_reach(costs: Costs, goal: Goal) -> str:
    spare = costs.max_effort.sum() / (goal.needed - goal.fused_precision) - 1
    if goal.reserve and spare >= 0:
        return (
            f"reserve = {goal.reserve:g} is out of reach: all the sensors at full effort leave a "
            f"reserve of {np.floor(1e4 * spare) / 1e4:g}. Lower it, or add sensors."
        )
    target = goal.target_mse
    best = goal.mse(costs.max_effort)
    digits = _digits_that_tell_apart(target, best)
    message = (
        f"target_mse = {target:.{digits}g} is out of reach: the best reachable MSE is "
        f"{best:.{digits}g}, with every sensor at full effort. "
    )
    floor = goal.mse_at(np.inf)
    if target <= floor:
        return message + f"Shared error keeps any crowd above {floor:.6g}, so raise the target."
    return message + "Raise the target or add sensors."


def _digits_that_tell_apart(one: float, other: float) -> int:
    for digits in range(6, 17):
        if f"{one:.{digits}g}" != f"{other:.{digits}g}":
            return digits
    return 17
