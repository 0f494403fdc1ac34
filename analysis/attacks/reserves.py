"""The least reserve with which a set of defences meets a threat, by proof or by play."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import inf, sqrt

from ...mechanism.errors import GameWarning, InputError
from ...simulator.scenario import Scenario
from .cell import Cell
from .cells import Cells
from .guarantee import guarantee
from .threat import Outcome, Threat, spending, summed_up, survives

_LADDER = (10, 25, 50, 100, 200, 400)
"""Reserves, in per cent. The least that suffices is then sought between two of them."""
_PLAYED_FIRST = ("copier", "pooler", "sybil", "worst_damage")
"""The attacks that beat most designs."""
_PLAYED_FIRST_IN_A_RIVAL = ("copier", "overclaimer", "burst")
"""Those that monitoring is slowest to stop."""


def with_reserve(scenario: Scenario, reserve: float) -> Scenario:
    return scenario.override({"mechanism.reserve": reserve or None})


def by_proof(name: str, scenario: Scenario, threat: Threat) -> Outcome:
    """The cheapest outcome that is proved to hold, or else the nearest."""
    # The bound can be met, and a run of finite length then strays about it. So leave two standard
    # errors of room, if the sensors can supply that.
    limit = 1 + threat.settings.tolerance
    roomy = limit / (1 + 2 * sqrt(2 / threat.settings.rounds))
    target = scenario.mechanism.target_mse
    outcomes = []

    def suffices(design: Scenario) -> bool:
        bound = guarantee(
            design, threat.share, threat.settings.loss, roomy * target, limit * target
        )
        outcomes.append(_proved_outcome(name, design, bound.mse / target, bound.gain, limit))
        return bound.mse / target <= roomy

    if not suffices(scenario):
        _least_reserve(scenario, suffices, step=1)

    def preference(outcome: Outcome) -> tuple[bool, float, float]:
        """One that holds, then the least shortage of room, then the cheapest."""
        ratio = float(f"{max(outcome.mse_ratio, roomy):.9g}")
        return not outcome.holds, ratio, outcome.planned_spending

    return min(outcomes, key=preference)


def _proved_outcome(
    name: str, design: Scenario, mse_ratio: float, gain: float, limit: float
) -> Outcome:
    outcome = Outcome(
        defences=name,
        reserve=design.mechanism.reserve,
        planned_spending=spending(design),
        holds=True,
        proved=True,
        beaten_by="",
        attack_pays=False,
        mse_ratio=mse_ratio,
        contained=True,
    )
    if mse_ratio > limit:  # a bound that is too high refutes nothing
        return replace(outcome, holds=None, proved=False, contained=None, beaten_by="worst_damage")
    if gain:
        return replace(outcome, holds=None, proved=False, beaten_by="worst_gain")
    return outcome


def by_play(name: str, scenario: Scenario, threat: Threat, most: float = inf) -> Outcome:
    """The cheapest outcome that meets the threat, or else the nearest. None costs over `most`.

    A reserve keeps the target, but does not stop an attack from paying. So it is sought against the
    attacks that have done harm, and only then are the others played again.
    """
    if scenario.mechanism.monitoring and 0 < most < inf:
        # Such games are slow, and one failure at the largest reserve stands for all the smaller.
        design = with_reserve(scenario, largest_reserve(scenario, most) / 100)
        cells = _played_until(_is_in_doubt, design, threat, _PLAYED_FIRST_IN_A_RIVAL)
        if _is_in_doubt(cells[-1]):
            return summed_up(name, design, threat, cells)
    outcomes = []
    percent = 0
    while True:
        design = with_reserve(scenario, percent / 100)
        cells = _played_until(_wins, design, threat, _PLAYED_FIRST)
        outcomes.append(summed_up(name, design, threat, cells))
        harmful = {cell.attack: threat.attacks[cell.attack] for cell in _to_mend(cells)}
        if not harmful:
            break
        suffices = partial(_keeps_target, replace(threat, attacks=harmful))
        needed = _least_reserve(scenario, suffices, step=5, low=percent, most=most)
        if needed <= percent:
            break
        percent = needed
    return min(outcomes, key=lambda outcome: outcome.rank(threat))


def _wins(cell: Cell) -> bool:
    return survives(cell) is False


def _is_in_doubt(cell: Cell) -> bool:
    return not survives(cell)


def _played_until(
    is_enough: Callable[[Cell], bool], design: Scenario, threat: Threat, first: Sequence[str]
) -> list[Cell]:
    attacks = {label: threat.attacks[label] for label in first if label in threat.attacks}
    cells = []
    for cell in Cells(design, threat.share, threat.settings).all(attacks | dict(threat.attacks)):
        cells.append(cell)
        if is_enough(cell):
            break
    return cells


def _to_mend(cells: list[Cell]) -> list[Cell]:
    """The attacks against which it is worth seeking a larger reserve."""
    if any(cell.pays for cell in cells):
        return []
    if any(cell.verdict == "undecided" for cell in cells):  # the design cannot hold anyway
        return [cell for cell in cells if cell.harms]
    return [cell for cell in cells if cell.may_harm]


def _keeps_target(threat: Threat, design: Scenario) -> bool:
    cells = Cells(design, threat.share, threat.settings).all(threat.attacks)
    return not any(cell.may_harm for cell in cells)


def largest_reserve(scenario: Scenario, most: float) -> int:
    """In per cent, that the sensors can supply for this much a round; or 0."""
    return _least_reserve(scenario, suffices=lambda design: False, step=1, most=most)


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

    def need_go_no_higher(percent: int) -> bool:
        try:
            design = with_reserve(scenario, percent / 100)
            with warnings.catch_warnings(action="ignore", category=GameWarning):
                out_of_reach = design.design().falls_short
            if out_of_reach or spending(design) > most:
                return True
        except InputError:  # more than the sensors can supply
            return True
        if suffices(design):
            enough.append(percent)
        return percent in enough

    for high in _LADDER:
        if high > low and need_go_no_higher(high):
            break
        low = max(low, high)
    while high - low > step:
        middle = (low + high) // 2
        if need_go_no_higher(middle):
            high = middle
        else:
            low = middle
    return min(enough, default=low)
