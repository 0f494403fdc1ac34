"""Audits, as a wrapper round any payment rule."""

import numpy as np

from ..arrays import Floats
from ..contract import Contracts, Reports
from .payment import PaymentRule


class Audited(PaymentRule):
    """Pays by a rule in the share `rate` of rounds that have a reference, and else a retainer.

    An audited round's departure from the retainer is magnified by 1/rate, so every strategy's
    expected pay is as under the rule itself.
    """

    def __init__(self, rule: PaymentRule, rate: float) -> None:
        self.rule = rule
        self.rate = rate

    def pay(self, contract: Contracts, reports: Reports, reference: Floats) -> Floats:
        retainer = self.rule.retainer(contract)
        unaudited = np.isnan(reference)
        if unaudited.all():
            return retainer + np.zeros_like(reference)
        pay = self.rule.pay(contract, reports, np.where(unaudited, 0.0, reference))
        return np.where(unaudited, retainer, retainer + (pay - retainer) / self.rate)
