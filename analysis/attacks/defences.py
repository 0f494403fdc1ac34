"""The standard defences, as changes to a scenario's keys."""

from typing import Any

from ...simulator.scenario import Scenario
from ..variations import under_payment, under_reference


def standard_defences(scenario: Scenario) -> dict[str, dict[str, Any]]:
    honest = under_reference(scenario, "honest")
    robust, monitoring = {"mechanism.fusion": "robust"}, {"mechanism.monitoring": 0.01}
    return {
        "none": {},
        "random_peer": under_reference(scenario, "random_peer"),
        "pooled": under_reference(scenario, "pooled"),
        "honest": honest,
        "audits": honest | {"honest.audit_rate": 0.2},
        "nonnegative": {"mechanism.nonnegative": True},
        "robust": robust,
        "monitoring": monitoring,
        "combined": honest | robust | monitoring,
        "coalition_proof": under_payment(scenario, "coalition_proof"),
    }
