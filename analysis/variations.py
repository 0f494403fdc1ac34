"""Changes to a scenario that several studies make."""

from typing import Any

from ..mechanism.rules.catalogue import PAYMENTS
from ..simulator.scenario import Scenario


def same_crowd(scenario: Scenario) -> Scenario:
    """A designed copy whose drawn population stays as it is under any other seed."""
    pinned = scenario.resolved().with_same_population()
    pinned.design()
    return pinned


def under_reference(scenario: Scenario, reference: str) -> dict[str, Any]:
    """The changes that switch reference. A new honest sensor is like the best recruit."""
    changes: dict[str, Any] = {"mechanism.reference": reference}
    if scenario.honest is None and reference == "honest":
        contracts = scenario.design().plan.contracts
        row = contracts.effort.argmax()
        precision = float(contracts.effort[row]) or scenario.goal.prior.precision
        changes["honest"] = {"precision": precision, "cost": float(contracts.cost[row])}
    elif scenario.honest is not None and reference != "honest":
        changes["honest.audit_rate"] = None
    return changes


def under_payment(scenario: Scenario, rule: str) -> dict[str, Any]:
    """The changes that switch to a shipped payment rule, and to what it needs."""
    if rule == "nonnegative":
        return {"mechanism.payment": None, "mechanism.nonnegative": True}
    changes: dict[str, Any] = {"mechanism.payment": rule, "mechanism.nonnegative": None}
    if PAYMENTS[rule].scenario_conflict("peer", "m2"):  # it needs more than the paper's set-up
        changes |= under_reference(scenario, "honest") | {"mechanism.kind": None}
    return changes


def for_everyone(scenario: Scenario, **keys: Any) -> dict[str, Any]:
    """The changes that give all sensors these group keys, whatever their rosters say."""
    changes = {f"sensors.{key}": value for key, value in keys.items()}
    for number, group in enumerate(scenario.sensors):
        if group.roster is not None:
            changes[f"sensors.{number}.roster"] = group.roster.without(*keys)
    return changes


def everyone_plays(scenario: Scenario, policy: Any, start: str = "contract") -> Scenario:
    changes = for_everyone(scenario, policy=policy, start=start)
    return scenario.override(changes | {"attackers": None})
