"""The standard defences, as changes to a scenario's keys, and the designs that combine them."""

from contextlib import suppress
from itertools import product
from typing import Any

from ...mechanism.errors import InputError
from ...simulator.scenario import Scenario
from ..variations import under_payment, under_reference

PAY_FOR_HARM = "coalition_proof"
"""The payment rule that fines a ring for the harm that it does."""
PART_NAMES = {
    "none": "no added defence",
    "pooled": "the pooled reference",
    "random_peer": "a random peer",
    "honest": "an honest sensor",
    PAY_FOR_HARM: "coalition-proof pay",
    "robust": "robust fusion",
    "monitoring": "monitoring",
    "reserve": "the reserve",
}
_FALSE_ALARM_RATE = 0.01
_AUDIT_RATE = 0.2
_ROOM_TO_OFFER = 1.25
"""Times the largest planned offer. The rest must be able to make up for a ring that is evicted."""

Designs = dict[str, Scenario]
"""By name. A name lists the design's parts, as in "honest, robust"."""


def standard_defences(scenario: Scenario) -> dict[str, dict[str, Any]]:
    honest = under_reference(scenario, "honest")
    robust = {"mechanism.fusion": "robust"}
    monitoring = {"mechanism.monitoring": _FALSE_ALARM_RATE}
    return {
        "none": {},
        "random_peer": under_reference(scenario, "random_peer"),
        "pooled": under_reference(scenario, "pooled"),
        "honest": honest,
        "audits": honest | {"honest.audit_rate": _AUDIT_RATE},
        "nonnegative": {"mechanism.nonnegative": True},
        "robust": robust,
        "monitoring": monitoring,
        "combined": honest | robust | monitoring,
        PAY_FOR_HARM: under_payment(scenario, PAY_FOR_HARM),
    }


def combined_designs(plain: Scenario, false_alarm_rate: float, may_fine: bool) -> Designs:
    """Each way to pay, with and without robust fusion and monitoring.

    Audits and a coarser honest sensor always save a little, at the price of noisier pay and with no
    end to it, so those stay as the scenario has them.
    """
    standard = standard_defences(plain)
    ways_to_pay = {name: standard[name] for name in ("none", "pooled", "random_peer", "honest")}
    if may_fine:
        at_once = {"mechanism.pay_period": None}
        ways_to_pay[f"honest, {PAY_FOR_HARM}"] = standard[PAY_FOR_HARM] | at_once
    monitoring = {"mechanism.monitoring": false_alarm_rate or _FALSE_ALARM_RATE}
    if not may_fine:
        monitoring |= _against_free_harm(plain)
    fusions = {"none": {}, "robust": standard["robust"]}
    watches = {"none": {}, "monitoring": monitoring}

    designs = Designs()
    for pay, fusion, watch in product(ways_to_pay, fusions, watches):
        name = ", ".join(part for part in (pay, fusion, watch) if part != "none") or "none"
        with suppress(InputError):  # a combination that the scenario refuses
            design = plain.override(ways_to_pay[pay] | fusions[fusion] | watches[watch])
            design.design()
            if all(design.mechanism != other.mechanism for other in designs.values()):
                designs[name] = design
    return designs


def _against_free_harm(plain: Scenario) -> dict[str, Any]:
    """Monitoring must stop a ring early, and no ring may offer its way to a majority."""
    keys: dict[str, Any] = {"mechanism.evict_camps": True}
    recruiter = plain.goal.recruiter
    if recruiter.asks_for_offers and recruiter.aims_at_need and not plain.mechanism.max_weight:
        effort = plain.design().plan.contracts.effort
        weight = _ROOM_TO_OFFER * effort.max() / effort.sum()
        keys["mechanism.max_weight"] = min(float(f"{weight:.2g}"), 1.0)
    return keys
