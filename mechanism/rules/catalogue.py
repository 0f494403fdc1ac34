"""The payment rules and settlements that ship, by the names that scenarios give them."""

from collections.abc import Mapping

from .coalition_proof import CoalitionProofPay
from .nonnegative import NonNegativePay
from .output_agreement import OutputAgreement
from .paydays import Paydays
from .payment import ClaimedPrecisionPay, FlatPay, PaymentRule, QuadraticPay
from .settlement import AtOnce, Settlement

PAYMENTS: Mapping[str, type[PaymentRule]] = {
    "quadratic": QuadraticPay,
    "nonnegative": NonNegativePay,
    "coalition_proof": CoalitionProofPay,
    "output_agreement": OutputAgreement,
    "flat": FlatPay,
    "claimed_precision": ClaimedPrecisionPay,
}

SETTLEMENTS: Mapping[str, type[Settlement]] = {
    "at_once": AtOnce,
    "paydays": Paydays,
}
