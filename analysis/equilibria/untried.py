"""Deviations that a game allows, but that no formula covers and `check` does not play."""

from typing import NamedTuple

from ...mechanism.arrays import Bools
from ...simulator.engine.exactness import Claim, Exactness
from .finding import Finding, Kind


class _Untried(NamedTuple):
    kind: Kind
    ruled_out_by: Claim
    policy: str
    """The shipped policy that tries it."""
    assumption: str


_UNTRIED = (
    _Untried("gamble", Claim.PAID_AS_EARNED, "gambler", "no sensor plays to its balance"),
    _Untried("offer", Claim.TRUE_OFFER_IS_BEST, "withholder", "every sensor's offer is true"),
)


def untried_findings(exactness: Exactness, among: Bools) -> list[Finding]:
    """One for each such deviation, which leaves its gain open for the sensors `among`."""
    findings = []
    for each in _UNTRIED:
        reason = exactness.why_not(each.ruled_out_by)
        if reason and among.any():
            note = (
                f"One deviation was not played: {reason}. To try it, give deviate_together the "
                f"policy {each.policy}."
            )
            findings.append(Finding.unknown(each.kind, among, note))
    return findings


def untried_assumptions(exactness: Exactness) -> list[str]:
    """What a verdict assumes if it leaves those deviations out."""
    return [each.assumption for each in _UNTRIED if not exactness.holds(each.ruled_out_by)]
