"""The cheapest design that contains rings, for a scenario that cannot fine.

Nothing is proved here, so every reserve has to be played. Only the MSE is in question, and a few
attacks decide that. So the reserve is sought against those, and the whole threat is played only to
judge the result.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil, inf, isclose
from typing import Any, NamedTuple

from ...simulator.scenario import Scenario
from .build_up import Step, designs_by_part
from .cell import HEAVIEST, Cell
from .cells import SEARCHES, Cells, Found, is_search
from .defences import Designs
from .families import Lie
from .reserves import largest_reserve, with_reserve
from .stages import Choice, Findings, Stages, on_fresh_seeds, smaller_shares
from .tactics import Tactic, Tuned, presets_for
from .threat import Outcome, Threat, spending, summed_up

_STEP = 5
"""Reserves are in per cent, and are sought to within this."""
_MOST_JUDGEMENTS = 3
_FIRST_SUSPECT = "copier"
_HOPELESS = 10.0
"""No reserve on offer divides the MSE by this much."""
_CHEAPER = 1 - 1e-9

Attacks = dict[str, Any]


class _Sized(NamedTuple):
    """A set of defences with the least reserve that keeps the target, or else the nearest."""

    outcome: Outcome
    hardest: Attacks
    """The attacks that called for that reserve."""

    @property
    def percent(self) -> int:
        return round(100 * self.outcome.reserve)


def cheapest_to_contain(designs: Designs, threat: Threat, stages: Stages) -> Findings:
    sized = _search(designs, threat, stages)
    best = sized[0]
    name = best.outcome.defences
    steps: list[Step] = []
    for attempt in range(_MOST_JUDGEMENTS):
        fresh = on_fresh_seeds(threat, designs, attempt)
        choice = _judged(best, designs, fresh, stages, steps)
        steps = choice.steps
        is_last = attempt + 1 == _MOST_JUDGEMENTS
        if choice.outcome.contained or not best.outcome.contained or is_last:
            break
        harmful = [cell for cell in steps[-1].cells if cell.may_harm]
        larger = _Sizing(name, designs[name], fewest_percent=best.percent + _STEP)
        best = larger.least(fresh, best.hardest | _to_play_again(harmful, threat))
        if best.outcome.reserve <= choice.outcome.reserve:
            break

    shares = smaller_shares(threat)
    at_share = partial(_Sizing(name, designs[name]).least, hardest=best.hardest)
    found = stages.run(at_share, [replace(threat, share=share) for share in shares])
    frontier = {share: each.outcome for share, each in zip(shares, found, strict=True)}
    return Findings(choice, [each.outcome for each in sized], frontier)


def _search(designs: Designs, threat: Threat, stages: Stages) -> list[_Sized]:
    """The best first. A design that succeeds caps what the later ones may cost.

    Monitored games are slow, so only the likeliest of those designs is in the first batch.
    """
    cheapest = min(map(spending, designs.values()))
    monitored = [name for name, design in designs.items() if design.mechanism.monitoring]
    likeliest = [
        name
        for name in monitored
        if "robust" in name and isclose(spending(designs[name]), cheapest)
    ]
    first = likeliest[:1] + [name for name in designs if name not in monitored]
    suspect = _FIRST_SUSPECT if _FIRST_SUSPECT in threat.attacks else next(iter(threat.attacks))
    suspects = {suspect: threat.attacks[suspect]}

    sized: list[_Sized] = []
    most = inf
    for batch in (first, [name for name in designs if name not in first]):
        sized += stages.run(partial(_tried, designs, threat, suspects, most), batch)
        # Of two that cost the same, the one with fewer parts.
        sized.sort(key=lambda each: (each.outcome.rank(threat), each.outcome.defences.count(",")))
        if sized[0].outcome.contained:
            most = sized[0].outcome.planned_spending * _CHEAPER
            suspects = sized[0].hardest
    return sized


def _tried(designs: Designs, threat: Threat, suspects: Attacks, most: float, name: str) -> _Sized:
    """Seek a reserve against the suspects, and then against any other attack that does harm."""
    scenario = designs[name]
    suspects = _before_any_eviction(scenario, threat, suspects)
    scouts = _hasty(replace(threat, attacks=_scouts(scenario, threat, suspects)))
    # Under a cap, the likeliest answer is that even the largest reserve fails.
    start = 0 if most == inf else largest_reserve(scenario, most)
    trying = _Sizing(name, scenario, most)
    sized = trying.least(threat, suspects, start, any_will_do=bool(scouts.attacks))
    if not (sized.outcome.contained and scouts.attacks):
        return sized
    if sized.outcome.planned_spending > most:  # it cannot win, so the rest are not played
        return sized._replace(outcome=replace(sized.outcome, contained=None))

    cells = scouts.cells(with_reserve(scenario, sized.outcome.reserve))
    searched = [cell for cell in cells if is_search(threat.attacks[cell.attack])]
    close = [cell for cell in cells if cell.may_harm or cell.found.endswith(HEAVIEST)]
    start = max(_suggested(sized.percent, cells, threat), sized.percent)
    return trying.least(threat, suspects | _to_play_again(close + searched, threat), start)


def _before_any_eviction(scenario: Scenario, threat: Threat, suspects: Attacks) -> Attacks:
    """Monitoring alone is beaten by a vast lie in round 1, which saves a search for one."""
    if not scenario.mechanism.monitoring or scenario.mechanism.fusion == "robust":
        return suspects
    lie = Tuned(Lie().leaning_furthest(), "once", rounds_of_budget=threat.settings.rounds)
    searches = [label for label, attack in threat.attacks.items() if attack == "worst_damage"]
    return suspects | dict.fromkeys(searches, lie)


def _scouts(scenario: Scenario, threat: Threat, played: Attacks) -> Attacks:
    """What may call for a larger reserve. A search for damage tries the presets itself."""
    attacks = threat.attacks
    known = {label for label in played if not is_search(attacks[label])}
    if "worst_damage" in attacks.values():
        known |= set(presets_for(scenario))
    return {
        label: attack
        for label, attack in attacks.items()
        if label not in known and attack != "worst_gain"
    }


def _to_play_again(cells: list[Cell], threat: Threat) -> Attacks:
    """With what each search found in its place, so that no search is made twice."""
    attacks = {cell.attack: threat.attacks[cell.attack] for cell in cells}
    finds = {c.attack: c.tactic for c in cells if c.tactic and is_search(attacks[c.attack])}
    return attacks | finds


def _hasty(threat: Threat, looks: int = 2) -> Threat:
    """With fewer games than will judge the result, so that a close call gets a larger reserve."""
    return replace(threat, settings=replace(threat.settings, target_looks=looks))


@dataclass(frozen=True)
class _Sizing:
    """The search for a reserve, for one set of defences."""

    name: str
    scenario: Scenario
    most: float = inf
    """What the design may cost."""
    fewest_percent: int = 0

    def least(
        self, threat: Threat, hardest: Attacks, start: int = 0, any_will_do: bool = False
    ) -> _Sized:
        """With which these attacks keep the target. Each one that is played suggests the next."""
        threat = _hasty(replace(threat, attacks=hardest))
        high = largest_reserve(self.scenario, self.most) // _STEP * _STEP
        low = min(self.fewest_percent, high)
        percent = start
        outcomes = []
        while low <= high:
            percent = min(max(percent, low), high)
            design = with_reserve(self.scenario, percent / 100)
            cells = _until_harm(design, threat)
            outcomes.append(summed_up(self.name, design, threat, cells))
            if not outcomes[-1].contained:
                low = percent + _STEP
            elif any_will_do:
                break
            else:
                high = percent - _STEP
            percent = _suggested(percent, cells, threat)
        outcome = min(outcomes, key=lambda outcome: outcome.rank(threat))
        if outcome.holds:  # which only the whole threat could show
            outcome = replace(outcome, holds=None)
        return _Sized(outcome, hardest)


def _suggested(percent: int, cells: list[Cell], threat: Threat) -> int:
    """The reserve that these cells call for, if the MSE falls as 1/(1 + reserve)."""
    worst = max((cell.mse_ratio.high for cell in cells if cell.may_afford), default=0.0)
    excess = min(worst / (1 + threat.settings.tolerance), _HOPELESS)
    return _STEP * ceil(((100 + percent) * excess - 100) / _STEP)


def _until_harm(design: Scenario, threat: Threat) -> list[Cell]:
    """The attacks that were found last come first, as they are the likeliest to do harm."""
    cells = []
    latest_first = dict(reversed(list(threat.attacks.items())))
    for cell in Cells(design, threat.share, threat.settings).all(latest_first):
        cells.append(cell)
        if cell.may_harm:
            break
    return cells


def _judged(
    sized: _Sized, designs: Designs, threat: Threat, stages: Stages, steps_before: list[Step]
) -> Choice:
    """The whole threat against the design, and more briefly against each step on the way to it."""
    by_part = designs_by_part(designs, sized.outcome)
    *_, design = by_part.values()
    finds = {
        label: Found(SEARCHES[threat.attacks[label]], attack)
        for label, attack in sized.hardest.items()
        if isinstance(attack, Tactic)
    }
    with_finds = replace(threat, attacks={**threat.attacks, **finds})
    tasks = [(with_finds, design)]
    known = {step.part: step.cells for step in steps_before[:-1]}
    parts = [part for part in by_part if part not in known]
    for part in reversed(parts[:-1]):  # the slowest first
        step = by_part[part]
        brief = _hasty(with_finds, looks=1) if step.mechanism.monitoring else _hasty(threat)
        tasks.append((brief, step))
    known |= zip(reversed(parts), stages.run(_cells, tasks), strict=True)
    steps = [Step(part, step, known[part]) for part, step in by_part.items()]
    return Choice(summed_up(sized.outcome.defences, design, threat, steps[-1].cells), steps)


def _cells(task: tuple[Threat, Scenario]) -> list[Cell]:
    threat, design = task
    return threat.cells(design)
