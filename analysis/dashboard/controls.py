"""What the controls say, and the scenario that follows from it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...agents.policies.catalogue import policy_label
from ...mechanism.errors import InputError
from ...mechanism.recruiting.catalogue import RECRUITERS
from ...mechanism.rules.catalogue import PAYMENTS
from ...simulator.scenario import Scenario
from ...simulator.scenario.rules import rule_label
from ...simulator.scenario.sections import STARTS
from ..variations import for_everyone, under_payment, under_reference

MOST_SENSORS = 100_000
OWN = "as in the scenario"
NOBODY = "none"
_USUAL_SHARE = 0.2
_LARGEST_RESERVE_PERCENT = 1000
_LARGEST_SEED = 2**128
_LONGEST_TEXT = 40
REFERENCES = ("peer", "random_peer", "pooled", "honest")
LEARNERS: tuple[Any, ...] = (
    "best_response",
    {"kind": "best_response", "inertia": 0.98},
    "fictitious_play",
    "gradient",
    "bandit",
    "imitation",
    "truthful",
)
DEVIATIONS = ("free_rider", "shirker", "liar", "overclaimer", "saboteur")
"""The attacks that one sensor can make alone, in any game."""
RINGS = ("sybil", "copier", "pooler", "fabricator", "colluder", "burst")
"""Those that several make together."""
OFF = "off"
MENUS = {
    "start": STARTS,
    "reference": REFERENCES,
    "payment": tuple(PAYMENTS),
    "fusion": ("contracted", "reported", "robust"),
    "monitoring": (OFF, "0.1% false alarms", "1% false alarms", "5% false alarms"),
}
"""Those that are the same for every scenario."""


class Settings(NamedTuple):
    """Every control's text, as it was typed or chosen."""

    size: str
    target: str
    rule: str
    start: str
    reference: str
    adversary: str
    share: str
    seed: str
    payment: str
    fusion: str
    monitoring: str
    reserve: str


def deviations(scenario: Scenario) -> list[str]:
    """The attacks that one sensor can make alone in this game."""
    names = list(DEVIATIONS)
    if RECRUITERS[scenario.mechanism.kind](scenario.mechanism).asks_for_offers:
        names.append("withholder")
    if not scenario.settlement.pays_what_is_earned:
        names.append("gambler")
    return names


def _described(policy: Any) -> str:
    options = policy.items() if isinstance(policy, Mapping) else ()
    return ", ".join([policy_label(policy), *(f"{k} {v}" for k, v in options if k != "kind")])


def _shared(descriptions: set[str]) -> str:
    return descriptions.pop() if len(descriptions) == 1 else OWN


def _quoted(text: str) -> str:
    return repr(text[:_LONGEST_TEXT]) if text.strip() else "blank"


def _whole(text: str, what: str, least: int, most: int) -> int:
    digits = text.strip().replace(",", "")
    if digits.isdecimal() and len(digits) < _LONGEST_TEXT and least <= int(digits) <= most:
        return int(digits)
    span = f"of {least} or more" if most == _LARGEST_SEED else f"from {least:,} to {most:,}"
    raise InputError(f"{what} must be a whole number {span}, not {_quoted(text)}.")


def _number(text: str, complaint: str, most: float = np.inf) -> float:
    try:
        value = float(text)
    except ValueError:
        value = np.nan
    if not 0 <= value <= most:
        raise InputError(f"{complaint}, not {_quoted(text)}.")
    return value


def _percentage(text: str, what: str, most: float) -> float:
    complaint = f"{what} must be a percentage from 0 to {most:,}"
    return _number(text.strip().removesuffix("%"), complaint, most) / 100


class Controls:
    """A control that is left as it started changes nothing, so any scenario plays as written."""

    def __init__(self, scenario: Scenario) -> None:
        self._base = scenario
        assigned = scenario.roster.assignments
        attackers = scenario.attackers
        groups = enumerate(scenario.sensors)
        self._counts = {number: group.count for number, group in groups if group.roster is None}
        self.resizable = bool(self._counts)
        """A roster lists its own sensors, so only the other groups can grow or shrink."""
        self._attack = attackers[0] if len(attackers) == 1 and attackers[0].share else None
        adversary = OWN if attackers else NOBODY
        rules = scenario.mechanism
        self.initial = Settings(
            size=str(len(scenario.roster)),
            target=f"{scenario.mechanism.target_mse:g}",
            rule=_shared({_described(each.policy) for each in assigned}),
            start=_shared({each.start if each.start in STARTS else OWN for each in assigned}),
            reference=scenario.mechanism.reference,
            adversary=_described(self._attack.policy) if self._attack else adversary,
            share=f"{100 * getattr(self._attack, 'share', _USUAL_SHARE):g}",
            seed=str(scenario.seed),
            payment="nonnegative" if rules.nonnegative else rule_label(rules.payment),
            fusion=rules.fusion,
            monitoring=f"{100 * rules.monitoring:g}% false alarms" if rules.monitoring else OFF,
            reserve=f"{100 * rules.reserve:g}",
        )
        self._learners = {_described(policy): policy for policy in LEARNERS}
        self.menus = MENUS | {
            "rule": tuple(self._learners),
            "adversary": (NOBODY, *deviations(scenario), *RINGS, "sleeper"),
        }

    def options(self, control: str) -> list[str]:
        """What a menu offers, the scenario's own choice included."""
        offered = list(self.menus[control])
        own = getattr(self.initial, control)
        return offered if own in offered else [own, *offered]

    def locked(self, settings: Settings) -> dict[str, str]:
        """The controls that the others leave no choice in, with what each then shows."""
        locked = {}
        if not self.resizable:
            locked["size"] = settings.size
        if settings.adversary in (NOBODY, OWN):
            locked["share"] = settings.share
        if settings.payment in PAYMENTS:
            rule = PAYMENTS[settings.payment]
            suitable = [each for each in REFERENCES if not rule.scenario_conflict(each, "auto")]
            if len(suitable) == 1:
                locked["reference"] = suitable[0]
        return locked

    def scenario(self, settings: Settings) -> Scenario:
        base = self._base
        changes: dict[str, Any] = {}
        settings = settings._replace(**self.locked(settings))
        moved = {
            key for key, text in settings._asdict().items() if text != getattr(self.initial, key)
        }
        if "size" in moved:
            changes |= self._resized(settings.size)
        if "target" in moved:
            complaint = "The target MSE must be a number above 0, such as 0.05"
            changes["mechanism.target_mse"] = _number(settings.target, complaint)
        play = {"policy": self._learners[settings.rule]} if "rule" in moved else {}
        if "start" in moved:
            play["start"] = settings.start
        changes |= for_everyone(base, **play)
        if "reference" in moved:
            changes |= under_reference(base, settings.reference)
        if "payment" in moved:
            changes |= under_payment(base, settings.payment)
            rule = PAYMENTS[settings.payment]
            if not rule.scenario_conflict(settings.reference, base.mechanism.kind):
                changes.pop("mechanism.kind", None)  # the rule can do with the scenario's own
        if "fusion" in moved:
            changes["mechanism.fusion"] = settings.fusion
        if "monitoring" in moved:
            rate = 0 if settings.monitoring == OFF else float(settings.monitoring.partition("%")[0])
            changes["mechanism.monitoring"] = rate / 100
        if "reserve" in moved:
            changes["mechanism.reserve"] = _percentage(
                settings.reserve, "The reserve", _LARGEST_RESERVE_PERCENT
            )
        if moved & {"adversary", "share"} and settings.adversary != OWN:
            changes["attackers"] = self._attackers(settings)
        if "seed" in moved:
            changes["seed"] = _whole(settings.seed, "The seed", 0, _LARGEST_SEED)
        return base.override(changes) if moved else base

    def _resized(self, text: str) -> dict[str, Any]:
        """The groups keep their proportions, and at least one sensor each."""
        counts = np.array(list(self._counts.values()))
        now = len(self._base.roster)
        least = now - int(counts.sum()) + len(counts)
        spare = _whole(text, "The crowd size", least, max(MOST_SENSORS, now)) - least
        weights = counts - 1 if counts.max() > 1 else counts
        sizes = 1 + np.diff(np.rint(spare * weights.cumsum() / weights.sum()), prepend=0)
        resized = {f"sensors.{n}.count": int(k) for n, k in zip(self._counts, sizes, strict=True)}
        return resized | {"record": None}  # it may name sensors that are now gone

    def _attackers(self, settings: Settings) -> list[dict[str, Any]]:
        if settings.adversary == NOBODY:
            return []
        share = _percentage(settings.share, "The adversaries' share", 100)
        keys = vars(self._attack) if self._attack else {}
        if settings.adversary != self.initial.adversary:
            keys = keys | {"policy": settings.adversary}
        return [keys | {"share": share}]
