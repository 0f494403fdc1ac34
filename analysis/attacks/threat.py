"""A threat, and the least reserve with which a set of defences survives it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...mechanism.errors import InputError
from ...simulator.scenario import Scenario
from .cells import SEARCHES, Cell, Cells, Settings
from .guarantee import worst_mse

_RESERVES = (0, 10, 25, 50, 100, 200, 400)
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
    return bool(cell["affordable"] and cell["target"] == "lost")


def survives(cell: Cell) -> bool | None:
    if cell["pays"] or harms(cell):
        return False
    may_afford = cell["affordable"] or -cell["attacker_gain_high"] <= cell["budget"]
    open_ = cell["verdict"] == "undecided" or (may_afford and cell["target"] != "held")
    return None if open_ else True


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


def least_reserve(
    name: str, scenario: Scenario, threat: Threat, most: float, by_proof: bool
) -> Outcome:
    """The cheapest outcome that holds, or else the nearest. No reserve may cost over `most`."""
    if not by_proof:
        return _least(scenario, most, 5, lambda design: _played(name, design, threat))
    # The bound can be met, and a run of finite length then strays about it. So leave two standard
    # errors of room, if the sensors can supply that.
    limit = 1 + threat.settings.tolerance
    roomy = limit / (1 + 2 * (2 / threat.settings.rounds) ** 0.5)
    found = _least(scenario, most, 1, lambda design: _proved(name, design, threat, roomy))
    return found._replace(holds=True, beaten_by="") if found.mse_ratio <= limit else found


def _least(
    scenario: Scenario, most: float, step: int, judge: Callable[[Scenario], Outcome]
) -> Outcome:
    """Climb the ladder of reserves, and then bisect to within `step` per cent."""
    outcomes = [judge(with_reserve(scenario, 0))]

    def too_much(percent: int) -> bool:
        """Whether the least reserve that holds lies at or below this, if there is one."""
        try:
            if spending(design := with_reserve(scenario, percent / 100)) > most:
                return True
        except InputError:  # more than the sensors can supply
            return True
        outcomes.append(judge(design))
        return bool(outcomes[-1].holds)

    # A reserve keeps the target. It does not stop an attack from paying.
    if not (outcomes[0].holds or outcomes[0].attack_pays):
        low = 0
        for high in _RESERVES[1:]:
            if too_much(high):
                break
            low = high
        while high - low > step:
            middle = (low + high) // 2
            low, high = (low, middle) if too_much(middle) else (middle, high)
    return min(outcomes, key=rank)


def rank(outcome: Outcome) -> tuple[bool, bool, float, float]:
    """Those that hold come first, by price. The rest follow by how near they come."""
    harm = 0.0 if outcome.holds else outcome.mse_ratio
    return not outcome.holds, outcome.attack_pays, harm, float(f"{outcome.planned_spending:.9g}")


def _proved(name: str, design: Scenario, threat: Threat, limit: float) -> Outcome:
    ratio = worst_mse(design, threat.share, threat.settings.loss) / design.mechanism.target_mse
    reserve, beaten_by = design.mechanism.reserve, "" if ratio <= limit else "worst_damage"
    return Outcome(name, reserve, spending(design), ratio <= limit, True, beaten_by, False, ratio)


def _played(name: str, design: Scenario, threat: Threat) -> Outcome:
    """It stops at the first attack that wins."""
    cells = []
    for cell in Cells(design, threat.share, threat.settings).all(threat.attacks):
        cells.append(cell)
        if survives(cell) is False:
            break
    return summed_up(name, design, cells)


def summed_up(name: str, design: Scenario, cells: list[Cell]) -> Outcome:
    failed = [cell for cell in cells if survives(cell) is False]
    open_ = [cell for cell in cells if survives(cell) is None]
    worst = max(failed or open_, key=lambda cell: (cell["pays"], cell["mse_ratio"]), default=None)
    calm = design.design().mse / design.mechanism.target_mse
    return Outcome(
        name,
        design.mechanism.reserve,
        spending(design),
        False if failed else None if open_ else True,
        False,
        worst["attack"] if worst else "",
        any(cell["pays"] for cell in cells),
        max((cell["mse_ratio"] for cell in cells if cell["affordable"]), default=calm),
    )
