"""A design in words: its promise, its contracts, the offer, and what was assumed."""

from math import isnan

from ...mechanism.prospects import TOLERATED_GAIN
from ..account import Account
from ..layout import counted, number, rounded
from .contracts_table import contracts_table
from .design_figures import DesignFigures
from .offer_text import chance_in_words

_MOST_NAMED = 6
_SLIGHT = 0.001
_METHODS = {
    "convolution": " These figures come from a numerical convolution.",
    "sampled": " These figures are approximate, since they come from a sample of rounds.",
}


def account_of(design: DesignFigures, offer: str) -> Account:
    """`offer` is that to the first recruit."""
    if not design.recruits:
        return Account(_nobody_hired(design))
    offered = design.names[int(design.plan.contracts.effort.astype(bool).argmax())]
    price = _least(design)
    notes = [
        f'The offer to {offered}: "{offer}"',
        _lone_sensor(design),
        _paydays(design),
        _gambling(design),
    ]
    warning = _warning(design)
    if warning:
        notes.append(price)
    answer = " ".join(filter(None, [_promise(design), warning or price, _beliefs(design)]))
    return Account(answer, [contracts_table(design)], [*notes, _assumed(design)])


def _nobody_hired(design: DesignFigures) -> str:
    mse = "the mean squared error (MSE) is"
    if design.falls_short:
        return f"Too few make an offer, so nobody is hired and {mse} {design.mse:.4g}."
    return f"Nobody is recruited or paid: without them {mse} already {design.mse:.4g}."


def _promise(design: DesignFigures) -> str:
    """Whom it recruits, and for how much."""
    who = f"Mechanism {design.mechanism}"
    if design.asks_for_offers:
        who = f"A price of {number(design.price)} for each unit of precision"
    text = (
        f"{who} recruits {design.recruits:,} of {counted(len(design.names), 'sensor')} for "
        f"{number(design.total_payment)} a round"
    )
    if _floor_shows(design):
        text += f" ({number(design.total_paid)} with the debts that paydays forgive)"
    if design.honest_cost:
        text += f", plus {number(design.honest_cost)} for the honest sensor"
    text += f". If all do as asked, the mean squared error (MSE) is {design.mse:.4g}"
    if design.circumstances.robust_fusion:
        text += ", plus the few per cent that robust fusion adds"
    return f"{text}."


def _beliefs(design: DesignFigures) -> str:
    misjudged = design.circumstances.misjudged
    if not misjudged:
        return ""
    keys = " and ".join(misjudged)
    return f"That is what the estimator believes: these figures leave out {keys}."


def _floor_shows(design: DesignFigures) -> bool:
    return design.floor_cost > 0 and number(design.total_paid) != number(design.total_payment)


def _warning(design: DesignFigures) -> str:
    """Why the promise should not be counted on, if that is known."""
    if design.falls_short:
        return "But the offers fall short of what the target needs."
    holds = design.payroll.holds_effort
    if holds is not None and not holds.all():
        who = f"{(~holds).sum():,} of the {len(holds):,} recruits" if holds.any() else "any recruit"
        return f"But the asked effort is not a best reply for {who}."
    if design.payroll.lying_pays:
        return "But a truthful report is not a best reply."
    if underpaid := design.underpaid():
        return f"But doing as asked pays {counted(underpaid, 'recruit')} less than it costs."
    if _may_gamble(design) and not _period_is_long_enough(design):
        return "But with paydays this close, a sensor in debt may gain by easing off."
    return ""


def _least(design: DesignFigures) -> str:
    """What is known of the price: how near the least it is, or else how it was found."""
    if design.pricing == "simulated":
        error = rounded(design.payroll.price.error)
        return f"The price is this rule's own, by simulation, with a standard error of {error}."
    if design.asks_for_offers:  # the costs are private, so nothing is known of the least
        return ""
    forgiven = ", before debts are forgiven" if _floor_shows(design) else ""
    if design.optimal:
        return f"No choice of efforts costs this mechanism less{forgiven}."
    cost = float(design.plan.contracts.cost.sum())
    if design.pricing == "exact" and not design.plan.exhausted and cost < design.total_payment:
        return f"The work itself costs the recruits {number(cost)}."
    if not isnan(design.lower_bound):
        return f"No choice of efforts could cost it under {design.lower_bound:.6g}{forgiven}."
    if design.pricing == "numerical":
        return "The price is this rule's own, found numerically."
    return ""


def _lone_sensor(design: DesignFigures) -> str:
    if not design.peer_premium:
        return ""
    return f"One sensor would do, but has no peer: a second adds {number(design.peer_premium)}."


def _paydays(design: DesignFigures) -> str:
    if not design.has_paydays:
        return ""
    prospects = design.prospects
    if prospects.obstacle:
        return f"What paydays cost is not known, since {prospects.obstacle}."
    how_often = chance_in_words(design.empty_payslip_chance, "payslips")
    cost = "nothing"
    if design.floor_cost > _SLIGHT * design.total_payment > 0:
        share = design.floor_cost / design.total_payment
        cost = f"{rounded(design.floor_cost)} a round, or {share:.1%} of what is earned"
    elif design.floor_cost and design.total_payment > 0:
        cost = f"under {_SLIGHT:.1%} of what is earned"
    elif design.floor_cost:
        cost = f"{rounded(design.floor_cost)} a round"
    return (
        f"The recruit most at risk is paid nothing in {how_often}. Forgiving debts costs "
        f"{cost}.{_METHODS.get(prospects.method, '')}{_short_period(design)}"
    )


def _short_period(design: DesignFigures) -> str:
    circumstances = design.circumstances
    rounds = counted(circumstances.short_period, "round")
    if circumstances.ends_before_payday:
        return f" The run ends before the first payday is due, so a payslip is for its {rounds}."
    if circumstances.short_period:
        return f" The run's last period has only {rounds}, and these figures are not for that one."
    return ""


def _may_gamble(design: DesignFigures) -> bool:
    """Whether a balance can fall below zero and be forgiven, in a way that can be worked out."""
    if not design.has_paydays or design.prospects.obstacle:
        return False
    return not design.payroll.solver.traits.never_fines


def _period_is_long_enough(design: DesignFigures) -> bool:
    shortest = design.shortest_pay_period
    return shortest is not None and design.prospects.settlement.period >= shortest


def _gambling(design: DesignFigures) -> str:
    if not _may_gamble(design):
        return ""
    prospects = design.prospects
    shortest = design.shortest_pay_period
    little = f"under {TOLERATED_GAIN:.0%} of its pay"
    if shortest is None:
        return f"No pay period was found at which a sensor's best play gains {little}."
    period = prospects.settlement.period
    text = (
        f"A sensor that is in debt can gain by easing off. It gains {little} if the pay period is "
        f"{shortest:,} rounds or more, so this one of {period:,} is "
        f"{'long enough' if _period_is_long_enough(design) else 'too short'}."
    )
    if design.asks_for_offers:
        text += " That is for a true offer: with a false one it can gain more."
    if prospects.method == "sampled":
        text += " Only a few lies were tried, so a longer one may be needed."
    kinds = prospects.gamblers
    if kinds.covered.sum() < design.recruits:
        names = ", ".join(design.names[row] for row in kinds.examined[:_MOST_NAMED])
        text += f" It was worked out for the most unlike recruits: {names}."
    return text


def _assumed(design: DesignFigures) -> str:
    assumed = "These figures assume that all do as asked."
    if design.asks_for_offers:
        assumed = (
            "These figures assume that sensors offer as their policies say, and supply it. One may "
            "gain by offering too little or too much."
        )
    if design.has_paydays and design.prospects.truthful.game.goal.drift:
        assumed += " They take rounds' pay to be independent, as it is if the forecast is right."
    if design.circumstances.from_pilot:
        assumed += (
            " They take the precisions that a pilot measured for exact. Pay magnifies any error in "
            "those, so a person's mean pay may be well above or below the plan."
        )
    spread = (
        f"The total earned in a round has a standard deviation of {rounded(design.payment_sd)}."
    )
    incentive = _incentive(design)
    if design.circumstances.misjudged:
        incentive = f"In the world as it is believed, {incentive[0].lower()}{incentive[1:]}"
    return f"{assumed} {spread} {incentive}"


def _incentive(design: DesignFigures) -> str:
    """Whether the rule leads each recruit to the asked effort, if the others do as asked."""
    payroll = design.payroll
    holds = payroll.holds_effort
    if holds is None:
        reason = payroll.solver.obstacle or "this rule's pay depends on earlier rounds"
        return f"It is not known whether the asked effort is a best reply, since {reason}."
    if not holds.all():
        share = payroll.best_effort.sum() / design.plan.contracts.effort.sum()
        return f"The recruits' best replies would supply {share:.0%} of the asked effort."
    if not payroll.solver.traits.has_best_reply:
        return "A numerical search found no better effort than the asked one, which is no proof."
    if design.has_paydays and not payroll.solver.traits.never_fines:
        return "Paydays aside, the asked effort is each recruit's best if the others do as asked."
    return "The asked effort is each recruit's best if the others do as asked."
