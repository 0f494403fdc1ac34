"""`harden`: the cheapest design that survives a threat."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.errors import InputError
from ...simulator.parallel.tasks import keeping_workers
from ...simulator.progress import Progress, showing_progress
from ...simulator.scenario import Scenario
from ..evidence import LOOKS
from ..experiment import Experiment, check_rounds
from .build_up import Step, designs_by_part, parts_table
from .cell import Cell
from .cells import Settings
from .containing import cheapest_to_contain
from .defences import Designs, combined_designs
from .guarantee import guarantee, theorem_applies
from .hardened import Hardened
from .reserves import by_play, by_proof
from .search import unsearched
from .stages import Choice, Findings, Stages, on_fresh_seeds, smaller_shares
from .stress_test import MOST_REPLICATIONS, labelled, under_attack
from .threat import Outcome, Threat, spending, summed_up, survives, worst_affordable_mse_ratio

_MOST_JUDGED = 4
_PROVED_SHARES = 12
_WIDEST_PROVED_SHARE = 0.6
_UNDEFENDED = {"mechanism.fusion": None, "mechanism.monitoring": None, "mechanism.reserve": None}


def harden(
    scenario: Scenario,
    share: float = 0.3,
    *,
    attacks: Sequence[Any] | Mapping[str, Any] | None = None,
    loss: float = 1.0,
    rounds: int = 1000,
    replications: int = 4,
    tolerance: float = 0.25,
    allow_fines: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Hardened:
    """Search the defences and the reserve for the least planned spending that survives a threat.

    A design holds if no attack pays, and no affordable one lifts the MSE beyond the tolerance.
    A scenario that cannot fine stays so. Some rings then gain, so the search is for a design that
    contains them: one whose MSE stays within the tolerance.

    Args:
        scenario: The game. Its sensors are taken to be truthful, but for the attackers.
        share: The share of the recruits that attack.
        attacks: As for `stress`. If they include a search, they stand for any attack at all, and a
            design that is proved to hold is preferred to one that only survived.
        loss: An attack is affordable if it loses at most this many times its members' pay.
        rounds: How long the design must last.
        replications: The games for each attack. An open verdict gets up to four times that.
        tolerance: The share by which the MSE may exceed its target.
        allow_fines: Whether fines may be brought into a scenario that has none.
        workers: The number of processes; by default one for each core.
        executor: Your own executor, to use in place of those processes.
        progress: Called with the amount done and the amount in all.

    Returns:
        The cheapest design that meets the threat or, if none does, the nearest.
    """
    check_rounds(rounds)
    if not 0 < share <= 1:
        raise InputError(f"share must be above 0 and at most 1, such as 0.3, not {share}.")
    if not (0 <= loss < inf and 0 <= tolerance < inf and 2 <= replications <= MOST_REPLICATIONS):
        raise InputError("loss and tolerance must not be negative, and replications 2 to 10,000.")
    plain = under_attack(under_attack(scenario, "truthful").override(_UNDEFENDED), "truthful")
    may_fine = allow_fines or not plain.never_fines
    designs = combined_designs(plain, scenario.mechanism.monitoring, may_fine)
    saboteur = {"kind": "saboteur", "loss": loss}
    policies = {
        label: saboteur if policy == "saboteur" else policy
        for label, policy in labelled(attacks, rounds, plain).items()
    }
    settings = Settings(rounds, replications, tolerance, loss)
    if not may_fine:
        settings = replace(settings, tolerates_gain=True, target_looks=LOOKS)
    threat = Threat(share, policies, settings)

    cheapest = _cheapest_to_hold if may_fine else cheapest_to_contain
    with showing_progress("Hardening, per cent", progress) as advance, keeping_workers():
        findings = cheapest(designs, threat, Stages(workers, executor, advance))
    return _result(findings, plain, threat)


def _cheapest_to_hold(designs: Designs, threat: Threat, stages: Stages) -> Findings:
    outcomes = _search(designs, threat, stages)
    choice = _judged_on_fresh_seeds(outcomes, designs, threat, stages)
    return Findings(choice, outcomes, _frontier(choice.outcome, designs, threat, stages))


def _search(designs: Designs, threat: Threat, stages: Stages) -> list[Outcome]:
    """An outcome for each set of defences, the best first.

    Any that succeeds caps what the later ones may cost, so proofs come first and slow games last.
    """
    provable = [name for name, design in designs.items() if theorem_applies(design)]
    outcomes = [by_proof(name, designs[name], threat) for name in provable]
    settled = threat.open_ended and any(outcome.proved for outcome in outcomes)
    names = list(designs)
    if settled:  # the designs with other pay are then played only to show what beats them
        names = [name for name in names if not designs[name].goal.traits.charges_for_harm]
    monitored = [name for name in names if "monitoring" in name]
    robust = [name for name in names if "robust" in name and name not in monitored]
    quick = [name for name in names if name not in monitored + robust]
    for batch in (quick, robust, monitored):
        prices = [outcome.planned_spending for outcome in outcomes if outcome.meets(threat)]
        most = 0.0 if settled else min(prices, default=inf)
        outcomes += stages.run(partial(_played, designs, threat, most), batch)
    return sorted(outcomes, key=lambda outcome: outcome.rank(threat))


def _played(designs: Designs, threat: Threat, most: float, name: str) -> Outcome:
    return by_play(name, designs[name], threat, most)


def _judged_on_fresh_seeds(
    outcomes: list[Outcome], designs: Designs, threat: Threat, stages: Stages
) -> Choice:
    proved = [outcome for outcome in outcomes if outcome.proved]
    finalists = proved if proved and threat.open_ended else outcomes[:_MOST_JUDGED]
    fresh = on_fresh_seeds(threat, designs)
    choices: list[Choice] = []
    for finalist in finalists:
        if choices and (choices[-1].outcome.meets(threat) or not finalist.meets(threat)):
            break
        by_part = designs_by_part(designs, finalist)
        slowest_first = list(reversed(by_part.values()))
        played = reversed(stages.run(fresh.cells, slowest_first))
        steps = [
            Step(part, by_part[part], cells) for part, cells in zip(by_part, played, strict=True)
        ]
        outcome = summed_up(finalist.defences, steps[-1].design, threat, steps[-1].cells)
        if finalist.proved:
            outcome = _with_proof(outcome, steps[-1].cells)
        choices.append(Choice(outcome, steps))
    return min(choices, key=lambda choice: choice.outcome.rank(threat))


def _with_proof(outcome: Outcome, cells: list[Cell]) -> Outcome:
    """A proof settles what simulations leave open. If they contradict it, neither is trusted."""
    for cell in cells:
        surely_affordable = -cell.attacker_gain.low <= cell.budget
        if cell.pays or (cell.harms and surely_affordable):
            return replace(outcome, holds=None, contained=None, beaten_by=cell.attack)
    return replace(outcome, holds=True, contained=True, proved=True, beaten_by="")


def _doubt_about_gain(choice: Choice, threat: Threat) -> str:
    """Why a design that survived its searches is still not said to hold, as a sentence; or ""."""
    if choice.outcome.proved or not (choice.outcome.holds and threat.open_ended):
        return ""
    design = choice.steps[-1].design
    if theorem_applies(design) and guarantee(design, threat.share, threat.settings.loss).gain:
        return (
            "With a margin, a ring may gain if some members quit and the rest are given more work. "
            "That could not be ruled out."
        )
    return unsearched(Experiment(design).exactness)


def _frontier(
    chosen: Outcome, designs: Designs, threat: Threat, stages: Stages
) -> dict[float, Outcome]:
    """What the chosen defences cost at other shares. A proof is quick, so it is given for more."""
    shares = smaller_shares(threat)
    if chosen.proved:
        widest = max(_WIDEST_PROVED_SHARE, threat.share)
        shares = np.linspace(0, widest, _PROVED_SHARES + 1)[1:].tolist()
    least_reserve = partial(
        by_proof if chosen.proved else by_play, chosen.defences, designs[chosen.defences]
    )
    found = stages.run(least_reserve, [replace(threat, share=share) for share in shares])
    return dict(zip(shares, found, strict=True))


def _frontier_table(outcomes: dict[float, Outcome]) -> pd.DataFrame:
    rows = [{"share": share, **vars(outcomes[share])} for share in sorted(outcomes)]
    return pd.DataFrame(
        rows, columns=["share", "reserve", "planned_spending", "holds", "contained"]
    )


def _result(findings: Findings, plain: Scenario, threat: Threat) -> Hardened:
    choice = findings.choice
    outcome = choice.outcome
    frontier = _frontier_table(findings.frontier | {threat.share: outcome})
    doubt = _doubt_about_gain(choice, threat)
    if doubt:
        outcome = replace(outcome, holds=None)
        frontier["holds"] = None
    design = choice.steps[-1].design
    cells = choice.steps[-1].cells
    mse_bound = nan
    if theorem_applies(design):
        mse_bound = guarantee(design, threat.share, threat.settings.loss).mse
    settings: dict[str, Any] = {
        "share": threat.share,
        "rounds": threat.settings.rounds,
        "replications": threat.settings.replications,
        "tolerance": threat.settings.tolerance,
        "loss": threat.settings.loss,
        "seed": threat.settings.seed,
        "without_fines": threat.tolerates_gain,
        "brings_in_fines": plain.never_fines and not design.never_fines,
        "bound_covers_quitting": True,
        "scenario": design.to_dict(),
    }
    if doubt:
        settings["blind_spot"] = doubt
    return Hardened(
        holds=outcome.holds,
        proved=outcome.proved,
        defences=outcome.defences,
        reserve=outcome.reserve,
        planned_spending=outcome.planned_spending,
        plain_spending=spending(plain),
        worst_mse_ratio=worst_affordable_mse_ratio(cells, if_none=nan),
        mse_ratio_bound=mse_bound / design.mechanism.target_mse,
        beaten_by=outcome.beaten_by,
        parts=parts_table(choice.steps),
        cells=pd.DataFrame([cell.row() | {"survives": survives(cell)} for cell in cells]),
        designs=pd.DataFrame(findings.outcomes),
        frontier=frontier,
        settings=settings,
        design=design,
        contained=outcome.contained,
        worst_gain_share=max(0.0, *(cell.gain_share.high for cell in cells)),
        worst_spending_ratio=max(cell.spending_ratio.mean for cell in cells),
    )
