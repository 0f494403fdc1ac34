"""The one setting that would most cut a design's bill, or the noise of its pay.

Each candidate is really designed. None gives up what the scenario chose for safety's sake: an
honest sensor, a reserve, a margin, or a ban on fines.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..mechanism.errors import InputError
from ..simulator.layout import rounded
from ..simulator.scenario import Scenario

_MOST_SENSORS = 5000
"""A larger roster is not designed again just for advice."""
_SECONDS_TO_SEARCH = 2.0
_MUCH = 0.2
"""A cut by less than this share is not worth a mention."""
_SLIGHT = 0.02
"""Quieter pay is not advised if it adds more than this share to the bill."""
_LONGER_PERIOD = 4


@dataclass(frozen=True)
class Setting:
    """A value for a scenario's key. `catch` is a sentence on what else it changes."""

    key: str
    value: Any
    catch: str

    def __str__(self) -> str:
        return f"{self.key}={self.value}"


@dataclass(frozen=True)
class Costs:
    """What a design costs a round, and the standard deviation of an average recruit's earnings."""

    bill: float
    noise: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Costs":
        design = scenario.design()
        noise = design.contracts.query("effort > 0")["pay_sd"].mean()
        return cls(bill=design.total_paid + design.honest_cost, noise=float(noise))


@dataclass(frozen=True)
class Saving:
    setting: Setting
    before: Costs
    after: Costs

    @property
    def cuts_bill(self) -> bool:
        return self.after.bill <= (1 - _MUCH) * self.before.bill

    @property
    def cuts_noise(self) -> bool:
        no_dearer = self.after.bill <= (1 + _SLIGHT) * self.before.bill
        return no_dearer and self.after.noise < (1 - _MUCH) * self.before.noise

    def __str__(self) -> str:
        before = rounded(self.before.bill)
        after = rounded(self.after.bill)
        noise = (
            "the standard deviation of an average recruit's pay from "
            f"{rounded(self.before.noise)} to {rounded(self.after.noise)}"
        )
        if self.cuts_bill:
            cut = f"the bill from {before} to {after} a round"
            cut += f", and {noise}" if self.cuts_noise else ""
        else:
            cut = f"{noise}, for {'the same bill' if after == before else f'a bill of {after}'}"
        advice = f"With --set {self.setting} you would meet the target too, and cut {cut}."
        return f"{advice} {self.setting.catch}"


def best_saving(scenario: Scenario) -> Saving | None:
    """The largest cut in the bill or, failing that, in noise; None if none is large or sought."""
    design = scenario.design()
    is_quick = len(design.names) <= _MOST_SENSORS and not design.plan.exhausted
    if not (design.recruits and is_quick and design.pricing == "exact"):
        return None
    before = Costs.of(scenario)
    savings = []
    for setting in _candidates(scenario):
        changed = _as_good_with(scenario, setting)
        if changed is not None:
            savings.append(Saving(setting, before, Costs.of(changed)))
    cheaper = [saving for saving in savings if saving.cuts_bill]
    if cheaper:
        return min(cheaper, key=lambda saving: saving.after.bill)
    quieter = [saving for saving in savings if saving.cuts_noise]
    return min(quieter, key=lambda saving: saving.after.noise, default=None)


def _candidates(scenario: Scenario) -> Iterator[Setting]:
    keys = scenario.mechanism
    if keys.reference in ("peer", "random_peer"):
        catch = "Each sensor is then paid against all the others together."
        yield Setting("mechanism.reference", "pooled", catch)
    if scenario.design().mechanism == "m2":
        catch = "Sensors may then be asked for less than their full effort."
        yield Setting("mechanism.kind", "envelope", catch)
    if keys.pay_period:
        catch = "Sensors then wait longer for their pay."
        yield Setting("mechanism.pay_period", _LONGER_PERIOD * keys.pay_period, catch)
    if scenario.audit_rate < 1:
        catch = "The honest sensor then measures in every round."
        yield Setting("honest.audit_rate", 1.0, catch)


def _as_good_with(scenario: Scenario, setting: Setting) -> Scenario | None:
    """The changed scenario, if it meets the target and the asked efforts are best replies."""
    limit = min(scenario.mechanism.time_limit, _SECONDS_TO_SEARCH)
    try:
        with warnings.catch_warnings(action="ignore"):
            changed = scenario.override({setting.key: setting.value, "mechanism.time_limit": limit})
            design = changed.design()
    except InputError:
        return None
    if design.plan.exhausted or design.falls_short or not design.effort_is_best_reply:
        return None
    return changed
