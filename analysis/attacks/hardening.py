"""`harden`: the cheapest design that survives a threat."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count, product
from math import isclose
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.errors import InputError
from ...simulator.parallel.tasks import map_tasks, replication_seed
from ...simulator.progress import Progress
from ...simulator.scenario import Scenario
from ..experiment import Experiment, check_rounds
from .cell import Cell
from .cells import Cells, Settings
from .defences import standard_defences
from .guarantee import is_proved, worst_mse
from .hardened import Hardened
from .search import unsearched
from .stress_test import labelled, under_attack
from .threat import (
    Outcome,
    Threat,
    by_play,
    by_proof,
    harms,
    rank,
    spending,
    summed_up,
    survives,
    with_reserve,
)

Designs = dict[str, Scenario]

_MOST_JUDGED = 4


def harden(
    scenario: Scenario,
    share: float = 0.3,
    *,
    attacks: Sequence[Any] | Mapping[str, Any] | None = None,
    loss: float = 1.0,
    rounds: int = 1000,
    replications: int = 4,
    tolerance: float = 0.25,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Hardened:
    """Search the defences and the reserve for the least planned spending that survives a threat.

    A `share` of the recruits play each of the `attacks`, given as for `stress`, for `rounds`, while
    the rest are truthful. A design holds if no attack pays, and none that loses at most `loss`
    times its pay lifts the MSE more than `tolerance` above the target.

    Where the attacks include a search, they stand for any attack at all. No search can show that
    none wins, so a design that is proved to hold is then preferred to one that only survived.
    """
    check_rounds(rounds)
    if not 0 < share <= 1:
        raise InputError(f"share must be above 0 and at most 1, such as 0.3, not {share}.")
    if not (0 <= loss < np.inf and 0 <= tolerance < np.inf and 2 <= replications <= 10_000):
        raise InputError("loss and tolerance must not be negative, and replications 2 to 10,000.")
    bare = {"mechanism.fusion": None, "mechanism.monitoring": None, "mechanism.reserve": None}
    given = under_attack(scenario, "truthful")
    plain = under_attack(given.override(bare), "truthful")
    policies = labelled(attacks, rounds, plain)
    saboteur = {"kind": "saboteur", "loss": loss}
    policies = {label: saboteur if each == "saboteur" else each for label, each in policies.items()}
    threat = Threat(share, policies, Settings(rounds, replications, tolerance, loss))
    designs, stages = _designs(plain, scenario.mechanism.monitoring), count()

    def run(work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        """Four stages have a quarter of the bar each."""
        stage = min(next(stages), 3)

        def advance(done: int, total: int) -> None:
            if progress:
                progress(round(25 * (stage + done / total)), 100)

        return map_tasks(work, tasks, workers=workers, executor=executor, progress=advance)

    outcomes = _search(designs, threat, run)
    proved = [outcome for outcome in outcomes if outcome.proved and outcome.holds]
    finalists = proved if proved and threat.open_ended else outcomes[:_MOST_JUDGED]

    # The search has fitted itself to the luck of its seeds, so the choice is judged on others.
    fresh = threat._replace(
        settings=replace(threat.settings, seed=replication_seed(plain.seed, 10**6))
    )
    judged: list[tuple[Outcome, Designs, list[list[Cell]]]] = []
    for outcome in finalists:
        if judged and (judged[-1][0].holds or not outcome.holds):
            break
        steps = _steps(designs, outcome)
        played = run(partial(_all_cells, fresh), list(steps.values()))
        verdict = summed_up(outcome.defences, [*steps.values()][-1], played[-1])
        if outcome.proved and outcome.holds:
            verdict = _with_proof(verdict, played[-1])
        judged.append((verdict, steps, played))
    choice, steps, played = min(judged, key=lambda each: rank(each[0]))
    design = [*steps.values()][-1]
    if (
        blind := unsearched(Experiment(design).exactness)
        if choice.holds and threat.open_ended
        else ""
    ):
        choice = choice._replace(holds=None)

    shares = [share * part / 3 for part in (1, 2)]
    if choice.proved:
        shares = np.linspace(0, max(0.6, share), 13)[1:].tolist()
    work = partial(_at_share, choice.defences, designs[choice.defences], threat, choice.proved)
    others = (each._replace(holds=None) if blind else each for each in run(work, shares))
    prices = dict(zip(shares, others, strict=True)) | {share: choice}
    frontier = [{"share": key, **prices[key]._asdict()} for key in sorted(prices)]

    bound = (
        worst_mse(design, share, loss) / design.mechanism.target_mse
        if is_proved(design)
        else np.nan
    )
    settings = {"share": share, **vars(threat.settings), "scenario": design.to_dict()}
    return Hardened(
        holds=choice.holds,
        proved=choice.proved,
        defences=choice.defences,
        reserve=choice.reserve,
        planned_spending=choice.planned_spending,
        plain_spending=spending(plain),
        worst_mse_ratio=choice.mse_ratio,
        mse_ratio_bound=bound,
        beaten_by=choice.beaten_by,
        parts=_parts(steps, played),
        cells=pd.DataFrame([c.row() for c in played[-1]]).assign(
            survives=[survives(cell) for cell in played[-1]]
        ),
        designs=pd.DataFrame(outcomes),
        frontier=pd.DataFrame(frontier)[["share", "reserve", "planned_spending", "holds"]],
        settings=settings | ({"blind_spot": blind} if blind else {}),
        design=design,
    )


def _with_proof(verdict: Outcome, cells: list[Cell]) -> Outcome:
    """A proof settles what simulations leave open. If they contradict it, neither is trusted."""
    for cell in cells:
        if cell.pays or (harms(cell) and -cell.attacker_gain.low <= cell.budget):
            return verdict._replace(holds=None, beaten_by=cell.attack)
    return verdict._replace(holds=True, proved=True, beaten_by="")


def _designs(plain: Scenario, monitoring: float) -> Designs:
    """Each way to pay, with and without robust fusion and monitoring. Names list their parts.

    Audits and a coarser honest sensor always save a little, at the price of noisier pay and with no
    end to it, so those stay as the scenario has them.
    """
    standard, designs = standard_defences(plain), Designs()
    extras = {
        "robust": standard["robust"],
        "monitoring": {"mechanism.monitoring": monitoring or 0.01},
    }
    pay = {name: standard[name] for name in ("none", "pooled", "random_peer", "honest")}
    pay["honest, coalition_proof"] = standard["coalition_proof"]
    for (name, changes), *added in product(pay.items(), *(("", extra) for extra in extras)):
        parts = [part for part in (name, *added) if part not in ("", "none")]
        with suppress(InputError):  # a combination that the scenario refuses
            design = plain.override(
                changes | {k: v for x in added if x for k, v in extras[x].items()}
            )
            design.design()
            if not any(design.mechanism == other.mechanism for other in designs.values()):
                designs[", ".join(parts) or "none"] = design
    return designs


def _search(designs: Designs, threat: Threat, run: Callable[..., list[Any]]) -> list[Outcome]:
    """An outcome for each set of defences, the best first.

    Any that holds caps what the later ones may cost, so proofs come first and slow games last.
    """
    outcomes = [by_proof(name, each, threat) for name, each in designs.items() if is_proved(each)]
    settled = threat.open_ended and any(each.holds for each in outcomes)
    # Once a proof settles it, the rest are played only to show what beats them.
    rest = [
        name for name in designs if not (settled and designs[name].goal.traits.charges_for_harm)
    ]
    slow = [name for name in rest if "robust" in name or "monitoring" in name]
    for names in [name for name in rest if name not in slow], slow:
        most = min((each.planned_spending for each in outcomes if each.holds), default=np.inf)
        outcomes += run(partial(_play, designs, threat, 0.0 if settled else most), names)
    return sorted(outcomes, key=rank)


def _play(designs: Designs, threat: Threat, most: float, name: str) -> Outcome:
    return by_play(name, designs[name], threat, most)


def _at_share(name: str, design: Scenario, threat: Threat, proved: bool, share: float) -> Outcome:
    return (by_proof if proved else by_play)(name, design, threat._replace(share=share))


def _all_cells(threat: Threat, design: Scenario) -> list[Cell]:
    return list(Cells(design, threat.share, threat.settings).all(threat.attacks))


def _steps(designs: Designs, outcome: Outcome) -> Designs:
    """The design built up one part at a time, by the name of the part that was added."""
    parts, steps = outcome.defences.split(", "), {"none": designs["none"]}
    for number, part in enumerate(parts, 1):
        if (name := ", ".join(parts[:number])) in designs:
            steps[part] = designs[name]
    if outcome.reserve:
        steps["reserve"] = with_reserve(designs[outcome.defences], outcome.reserve)
    return steps


def _parts(steps: Designs, played: list[list[Cell]]) -> pd.DataFrame:
    """What each part adds to the price, and which attacks stop paying or harming once it is in."""
    rows, price, paying, harming = [], 0.0, list[str](), list[str]()
    for (part, design), cells in zip(steps.items(), played, strict=True):
        by_name = {cell.attack: cell for cell in cells}
        stopped = [name for name in paying if by_name[name].verdict == "does_not_pay"]
        calmed = [
            name
            for name in harming
            if not by_name[name].affordable or by_name[name].target == "held"
        ]
        paying = [name for name, cell in by_name.items() if cell.pays]
        harming = [name for name, cell in by_name.items() if harms(cell)]
        rows.append(
            {
                "part": part,
                "cost": 0.0 if isclose(spending(design), price) else spending(design) - price,
                "planned_spending": (price := spending(design)),
                "stops_gain_of": ", ".join(stopped),
                "stops_harm_of": ", ".join(calmed),
                "attacks_that_pay": ", ".join(paying),
                "attacks_that_harm": ", ".join(harming),
                "worst_mse_ratio": summed_up(part, design, cells).mse_ratio,
            }
        )
    return pd.DataFrame(rows)
