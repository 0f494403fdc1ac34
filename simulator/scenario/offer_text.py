"""A contract in a few sentences that a contributor could be shown."""

from dataclasses import dataclass
from math import inf, isnan

from .design_figures import DesignFigures

_RARE = 1e-3
_RAREST = 1e-6


@dataclass(frozen=True, kw_only=True)
class OfferText:
    """One recruit's terms. Amounts are for a round in which all do as asked."""

    effort: float
    mean: float
    deviation: float
    never_fines: bool
    """Whether the rule itself never gives less than nothing."""
    lowest: float
    """The least that a round was seen to earn: −∞ if there is no limit, and NaN if not known."""
    empty_chance: float
    """That the earnings of a period, or with no paydays of a round, are nothing or less."""
    period: int | None
    """None if pay is handed over after every round."""
    forgives: bool
    forgiven: float
    eviction_chance: float
    from_pilot: bool

    @classmethod
    def of(cls, design: DesignFigures, row: int) -> "OfferText":
        prospects = design.prospects
        settlement = prospects.settlement
        return cls(
            effort=design.plan.contracts.effort[row],
            mean=design.payroll.expected_pay[row],
            deviation=design.payroll.pay_sd(prospects.audit_rate)[row],
            never_fines=prospects.truthful.game.traits.never_fines,
            lowest=prospects.lowest_earnings(row),
            empty_chance=prospects.payslip.empty_chance[row],
            period=None if settlement.pays_what_is_earned else settlement.period,
            forgives=settlement.only_forgives,
            forgiven=prospects.forgiven[row],
            eviction_chance=design.circumstances.eviction_chance,
            from_pilot=design.circumstances.from_pilot,
        )

    def __str__(self) -> str:
        sentences = [self._task(), self._earnings(), self._timing(), self._worst()]
        if self.eviction_chance:
            loss = " and lose your balance" if self.period else ""
            sentences.append(
                f"If your reports look wrong you can be removed{loss}. For honest work the chance "
                f"of that is at most {_percent(self.eviction_chance)}, if errors are as assumed."
            )
        if self.from_pilot:
            sentences.append(
                "These figures rest on your pilot: if it flattered you, you will earn less."
            )
        return " ".join(sentences)

    def _task(self) -> str:
        return (
            f"In each round, measure with a precision of {_amount(self.effort)} (a typical error "
            f"of {_amount(self.effort**-0.5)}), and report honestly what you measured and your "
            "best estimate."
        )

    def _earnings(self) -> str:
        if self.deviation == 0:
            return f"You earn {_amount(self.mean)} in every round."
        return (
            f"You earn {_amount(self.mean)} a round on average. One round's earnings vary by about "
            f"{_amount(self.deviation)} (a standard deviation)."
        )

    def _timing(self) -> str:
        if not self.period:
            return "You are paid after every round."
        when = "after every round" if self.period == 1 else f"every {self.period:,} rounds"
        if not self.forgives or isnan(self.forgiven):
            return f"Your balance is settled {when}."
        paid = f"You are paid {when}: {_amount(self.period * (self.mean + self.forgiven))}"
        if self.deviation == 0:
            return f"{paid}."
        spread = _amount(self.period**0.5 * self.deviation)
        return f"{paid} on average, from a balance that varies by about {spread}."

    def _worst(self) -> str:
        if self.period and not self.forgives:
            return "What happens to a balance below zero is up to the settlement."
        span = "payslips" if self.period else "rounds"
        if self.deviation == 0 and self.mean > 0 and (self.period or self.never_fines):
            return "You are never fined."
        if self.period or self.never_fines:
            return (
                "You never owe anything. At worst you are paid nothing for your work"
                f"{_how_often(self.empty_chance, span)}."
            )
        if self.lowest == -inf:
            return (
                "At worst you are paid nothing and fined, with no set limit on the fine"
                f"{_how_often(self.empty_chance, span)}."
            )
        return self._worst_in_trials()

    def _worst_in_trials(self) -> str:
        """For a rule that is known only by what it was seen to pay."""
        if isnan(self.lowest):
            return "It is not known whether you can be fined, or how much."
        how_often = chance_in_words(self.empty_chance, "rounds")
        if self.lowest < 0:
            return (
                f"You are paid nothing or fined in {how_often}. The largest fine in trials was "
                f"{_amount(-self.lowest)}, and a larger one is not ruled out."
            )
        no_fine = "No trial of this rule ended in a fine, but it is not known to rule one out."
        return f"You are paid nothing in {how_often}. {no_fine}" if self.empty_chance else no_fine


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"


def _percent(chance: float) -> str:
    return f"{float(f'{100 * chance:.2g}'):g}%"


def _how_often(chance: float, span: str) -> str:
    return "" if isnan(chance) else f", which happens in {chance_in_words(chance, span)}"


def chance_in_words(chance: float, things: str) -> str:
    if chance < _RAREST:
        return f"fewer than one in a million {things}"
    if chance < _RARE:
        return f"about one in {float(f'{1 / chance:.2g}'):,.0f} {things}"
    return f"about {_percent(chance)} of {things}"
