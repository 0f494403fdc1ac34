"""A threat, and how one design fares against it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...simulator.scenario import Scenario
from .cell import Cell
from .cells import Cells, Settings, is_search


@dataclass(frozen=True)
class Threat:
    share: float
    attacks: Mapping[str, Any]
    settings: Settings

    @property
    def tolerates_gain(self) -> bool:
        return self.settings.tolerates_gain

    @property
    def open_ended(self) -> bool:
        """Whether it includes a search, and so stands for any attack at all."""
        return any(map(is_search, self.attacks.values()))

    def cells(self, design: Scenario) -> list[Cell]:
        return list(Cells(design, self.share, self.settings).all(self.attacks))


def survives(cell: Cell) -> bool | None:
    if cell.pays or cell.harms:
        return False
    return None if cell.verdict == "undecided" or cell.may_harm else True


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """How one design fared. An answer of None is undecided."""

    defences: str
    reserve: float
    planned_spending: float
    holds: bool | None
    """Whether no attack pays, and no affordable one loses the target."""
    proved: bool
    beaten_by: str
    attack_pays: bool
    mse_ratio: float
    """The proved bound, or the worst of the affordable attacks played, or that of no attack."""
    contained: bool | None
    """Whether no affordable attack loses the target, though some may pay."""

    def meets(self, threat: Threat) -> bool:
        return bool(self.contained if threat.tolerates_gain else self.holds)

    def rank(self, threat: Threat) -> tuple[bool, bool, float, float]:
        """Those that meet the threat come first, by price. The rest follow by how near they are."""
        fails = not self.meets(threat)
        pays = self.attack_pays and not threat.tolerates_gain
        price = float(f"{self.planned_spending:.9g}")  # so that rounding errors break no tie
        return fails, pays, self.mse_ratio if fails else 0.0, price


def spending(scenario: Scenario) -> float:
    return scenario.design().total_payment + scenario.design().honest_cost


def summed_up(name: str, design: Scenario, threat: Threat, cells: list[Cell]) -> Outcome:
    """The outcome of the attacks that were played, which need not be all of the threat's."""
    all_played = len(cells) == len(threat.attacks)
    failed = [cell for cell in cells if survives(cell) is False]
    unsettled = [cell for cell in cells if survives(cell) is None]
    harmful = [cell for cell in cells if cell.harms]
    perhaps_harmful = [cell for cell in cells if cell.may_harm]
    culprits = failed or unsettled
    if threat.tolerates_gain:
        culprits = harmful or perhaps_harmful or culprits
    worst = max(culprits, key=lambda cell: (cell.pays, cell.mse_ratio.mean), default=None)
    unattacked = design.design().mse / design.mechanism.target_mse
    return Outcome(
        defences=name,
        reserve=design.mechanism.reserve,
        planned_spending=spending(design),
        holds=_answer(refuted=bool(failed), shown=all_played and not unsettled),
        proved=False,
        beaten_by=worst.attack if worst else "",
        attack_pays=any(cell.pays for cell in cells),
        mse_ratio=worst_affordable_mse_ratio(cells, if_none=unattacked),
        contained=_answer(refuted=bool(harmful), shown=all_played and not perhaps_harmful),
    )


def worst_affordable_mse_ratio(cells: list[Cell], if_none: float) -> float:
    return max((cell.mse_ratio.mean for cell in cells if cell.affordable), default=if_none)


def _answer(refuted: bool, shown: bool) -> bool | None:
    if refuted:
        return False
    return True if shown else None
