"""The figures of a live game, as text and as one sensor's utility curve."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.exact import expected_utility
from ...mechanism.strategy import Profile, Strategy
from ...simulator.results.summary import SETTLED
from .game import LiveGame
from .history import Course


class Tile(NamedTuple):
    title: str
    value: str
    notes: tuple[str, ...]


class UtilityCurve(NamedTuple):
    """Exact expected utility over effort, against the reference as it now plays."""

    efforts: Floats
    truthful: Floats
    as_reported: Floats
    asked: float
    effort: float


def shown(value: float) -> str:
    if np.isnan(value):
        return "–"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0:.4g}"


def _unless_rounding(value: float, scale: float) -> float:
    return 0.0 if abs(value) < 1e-12 * scale else value


def promise(game: LiveGame) -> str:
    """The design, and the latest events that have borne on it."""
    design, scenario = game.played.design(), game.played
    text = (
        f"Mechanism {design.mechanism} recruits {design.recruits:,} of "
        f"{len(game.ledger.names):,} sensors."
    )
    if not design.recruits:
        return f"{text} The target is met without them: lower it to recruit some."
    if scenario.honest and scenario.mechanism.reference == "honest":
        text += f" The honest sensor has precision {shown(scenario.honest.precision)}."
    for round_, sensor, event, detail in game.events:
        text += f" Round {round_:,}, {f'{sensor} {event}'.strip()}: {detail}."
    return text


def tiles(game: LiveGame, course: Course | None) -> list[Tile]:
    design = game.played.design()
    nash_conv = _unless_rounding(game.nash_conv, design.total_payment)
    state = "settled" if nash_conv <= SETTLED * design.total_payment else "not settled"
    if np.isnan(nash_conv):
        state = "not known exactly" if course else ""
    gap = f"{game.effort_gap:.1%}" if course else "–"
    found = [
        Tile("Round", f"{game.round:,}", ()),
        Tile("Efforts off target", gap, ("of the effort asked",)),
        Tile("NashConv", shown(nash_conv), ("the sum of regrets", state)),
    ]
    for place, (title, promised) in enumerate((("MSE", design.mse), ("Pay", design.total_payment))):
        value, notes = "–", [f"promised {shown(promised)}"]
        if course:
            first, last, mean, error = (field[-1] for field in (course.mse, course.pay)[place])
            spread = "" if np.isnan(error) else f" ± {shown(float(f'{error:.2g}'))}"
            title, value = f"{title}, rounds {first:,} to {last:,}", shown(mean) + spread
            notes.append(f"all rounds {shown(course.means[place])}")
        found.append(Tile(title, value, tuple(notes)))
    return found


def sensor_facts(game: LiveGame, row: int) -> dict[str, str]:
    """Its contract, and its latest round."""
    ledger, contract = game.ledger, game.ledger.contract(row)
    terms = "Asked effort", "Its cost", "β", "γ", "Expected pay"
    facts = {term: shown(float(value)) for term, value in zip(terms, contract, strict=True)}
    latest = {"Effort": ledger.effort, "Last pay": ledger.payment, "Regret": ledger.regret}
    for term, column in latest.items():
        value = _unless_rounding(column[row], float(contract.cost))
        facts[term] = shown(value if game.round else np.nan)
    return facts | {"Policy": ledger.policy_names[ledger.policy[row]]}


def utility_curve(game: LiveGame, row: int) -> UtilityCurve | str:
    """The curve, or why there is none."""
    play = game.crowd.play
    situation, asked = play.situation, float(game.ledger.contract(row).effort)
    if not asked:
        return "It is no longer recruited."
    if game.round and np.isnan(game.ledger.regret[row]):
        return "Not known exactly:\nsome play is not linear."
    effort = float(play.profile.effort[row])
    # In a large crowd the asked effort is a sliver of what the sensor could do.
    top = min(play.game.costs.max_effort[row], max(3 * asked, 1.2 * effort))
    grid = np.sort([*np.linspace(0, top, 81), asked, effort])
    rows = np.full(len(grid), row)
    situation = situation.take(rows)
    efforts = situation.costs.snap(grid)
    profiles = Profile.of(Strategy(), efforts), play.profile.take(rows)._replace(effort=efforts)
    rule = game.played.goal.rule
    truthful, as_reported = (expected_utility(rule, situation, each) for each in profiles)
    return UtilityCurve(efforts, truthful, as_reported, asked, effort)
