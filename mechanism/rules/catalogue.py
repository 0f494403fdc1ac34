"""The payment rules that ship, by the names that scenarios give them."""

from collections.abc import Mapping

from .coalition_proof import CoalitionProofPay
from .nonnegative import NonNegativePay
from .payment import ClaimedPrecisionPay, FlatPay, PaymentRule, QuadraticPay

PAYMENTS: Mapping[str, type[PaymentRule]] = {
    "quadratic": QuadraticPay,
    "nonnegative": NonNegativePay,
    "coalition_proof": CoalitionProofPay,
    "flat": FlatPay,
    "claimed_precision": ClaimedPrecisionPay,
}
