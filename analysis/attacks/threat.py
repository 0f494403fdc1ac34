"""A threat, and the least reserve with which a set of defences survives it."""

from collections.abc import Callable, Mapping
from functools import partial
from math import inf
from typing import Any, NamedTuple

from ...mechanism.errors import InputError
from ...simulator.scenario import Scenario
from .cell import Cell
from .cells import SEARCHES, Cells, Settings
from .guarantee import worst_mse

_FIRST = {"copier": 0, "pooler": 1, "sybil": 2, "worst_damage": 3}
_RESERVES = (10, 25, 50, 100, 200, 400)
"""In per cent. The least that survives is then sought between two of them."""


class Threat(NamedTuple):
    share: float
    attacks: Mapping[str, Any]
    settings: Settings

    @property
    def open_ended(self) -> bool:
        """Whether it includes a search, and so stands for any attack at all."""
        return any(attack in list(SEARCHES) for attack in self.attacks.values())


def harms(cell: Cell) -> bool:
    """An attack that loses the target counts only if its members can afford it."""
    return bool(cell.affordable and cell.target == "lost")


def _may_harm(cell: Cell) -> bool:
    may_afford = cell.affordable or -cell.attacker_gain.high <= cell.budget
    return bool(may_afford and cell.target != "held")


def survives(cell: Cell) -> bool | None:
    if cell.pays or harms(cell):
        return False
    return None if cell.verdict == "undecided" or _may_harm(cell) else True


class Outcome(NamedTuple):
    """How one design fared."""

    defences: str
    reserve: float
    planned_spending: float
    holds: bool | None
    proved: bool
    beaten_by: str
    attack_pays: bool
    mse_ratio: float
    """The proved bound, or the worst of the affordable attacks that were played."""


def with_reserve(scenario: Scenario, reserve: float) -> Scenario:
    return scenario.override({"mechanism.reserve": reserve or None})


def spending(scenario: Scenario) -> float:
    return scenario.design().total_payment + scenario.design().honest_cost


def by_proof(name: str, scenario: Scenario, threat: Threat) -> Outcome:
    """The cheapest outcome that is proved to hold, or else the nearest."""
    # The bound can be met, and a run of finite length then strays about it. So leave two standard
    # errors of room, if the sensors can supply that.
    limit, outcomes = 1 + threat.settings.tolerance, list[Outcome]()
    roomy = limit / (1 + 2 * (2 / threat.settings.rounds) ** 0.5)

    def suffices(design: Scenario) -> bool:
        ratio = worst_mse(design, threat.share, threat.settings.loss) / design.mechanism.target_mse
        priced = name, design.mechanism.reserve, spending(design)
        outcomes.append(Outcome(*priced, ratio <= roomy, True, "", False, ratio))
        return bool(ratio <= roomy)

    if not suffices(scenario):
        _least_reserve(scenario, suffices, step=1)
    best = min(outcomes, key=rank)
    holds = best.mse_ratio <= limit
    return best._replace(holds=holds, beaten_by="" if holds else "worst_damage")


def by_play(name: str, scenario: Scenario, threat: Threat, most: float = inf) -> Outcome:
    """The cheapest outcome that survives, or else the nearest. No reserve may cost over `most`.

    A reserve keeps the target, but does not stop an attack from paying. So it is sought against the
    attacks that have done harm, and only then are the others played again.
    """
    outcomes, percent, last = [], 0, -1
    while percent > last:
        design, last = with_reserve(scenario, percent / 100), percent
        cells = _played(design, threat)
        outcomes.append(summed_up(name, design, cells))
        # While a gain is open the design cannot hold, so only a sure harm is worth mending.
        counts = harms if any(cell.verdict == "undecided" for cell in cells) else _may_harm
        harmful = {c.attack: threat.attacks[c.attack] for c in cells if counts(c)}
        if harmful and not outcomes[-1].attack_pays:
            suffices = partial(_keeps_target, threat._replace(attacks=harmful))
            percent = _least_reserve(scenario, suffices, 5, percent, most)
    return min(outcomes, key=rank)


def _keeps_target(threat: Threat, design: Scenario) -> bool:
    return not any(map(_may_harm, Cells(design, threat.share, threat.settings).all(threat.attacks)))


def _least_reserve(
    scenario: Scenario,
    suffices: Callable[[Scenario], bool],
    step: int,
    low: int = 0,
    most: float = inf,
) -> int:
    """The least per cent above `low` that suffices, to within `step`, or else the most on offer.

    It climbs the ladder of reserves, and then bisects.
    """
    enough = []

    def too_much(percent: int) -> bool:
        """Whether the least reserve that suffices lies at or below this, if there is one."""
        try:
            if spending(design := with_reserve(scenario, percent / 100)) > most:
                return True
        except InputError:  # more than the sensors can supply
            return True
        if suffices(design):
            enough.append(percent)
        return percent in enough

    for high in _RESERVES:
        if high > low and too_much(high):
            break
        low = max(low, high)
    while high - low > step:
        middle = (low + high) // 2
        low, high = (low, middle) if too_much(middle) else (middle, high)
    return min(enough, default=low)


def rank(outcome: Outcome) -> tuple[bool, bool, float, float]:
    """Those that hold come first, by price. The rest follow by how near they come."""
    harm = 0.0 if outcome.holds else outcome.mse_ratio
    return not outcome.holds, outcome.attack_pays, harm, float(f"{outcome.planned_spending:.9g}")


def _played(design: Scenario, threat: Threat) -> list[Cell]:
    """It stops at the first attack that wins, so those that beat most designs go first."""
    order = sorted(threat.attacks, key=lambda label: _FIRST.get(label, len(_FIRST)))
    cells, attacks = [], {label: threat.attacks[label] for label in order}
    for cell in Cells(design, threat.share, threat.settings).all(attacks):
        cells.append(cell)
        if survives(cell) is False:
            break
    return cells


def summed_up(name: str, design: Scenario, cells: list[Cell]) -> Outcome:
    failed = [cell for cell in cells if survives(cell) is False]
    open_ = [cell for cell in cells if survives(cell) is None]
    worst = max(failed or open_, key=lambda cell: (cell.pays, cell.mse_ratio.mean), default=None)
    calm = design.design().mse / design.mechanism.target_mse
    return Outcome(
        name,
        design.mechanism.reserve,
        spending(design),
        False if failed else None if open_ else True,
        False,
        worst.attack if worst else "",
        any(cell.pays for cell in cells),
        max((cell.mse_ratio.mean for cell in cells if cell.affordable), default=calm),
    )
