"""The figures of a live game, as text and as one sensor's utility curve."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.exact import expected_utility
from ...mechanism.strategy import Profile, Strategy
from ...simulator.engine.exactness import Claim
from ...simulator.layout import counted
from ...simulator.results.standard_errors import RunningMean
from ...simulator.results.summary import promised_mse
from ..plots.runs import LateMean
from ..plots.style import compact
from .game import LiveGame
from .history import Course

_NO_FORMULA = "No formula gives its expected\nutility in this game."
_ROUNDING_ERROR = 1e-12
_CURVE_POINTS = 81
_FEWEST_ROUNDS = 30
"""With fewer, a mean of pay or of squared errors is mostly luck."""
_OVERSHOT = 100
"""A NashConv of this many times the promised pay is play that has run away."""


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
    if abs(value) >= 1e6:
        return compact(value)
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:z.4g}"


def _roughly(value: float) -> str:
    return shown(float(f"{value:.2g}"))


def _unless_rounding(value: float, scale: float) -> float:
    return 0.0 if abs(value) < _ROUNDING_ERROR * scale else value


def describe_design(game: LiveGame) -> str:
    scenario = game.played
    design = scenario.design()
    text = (
        f"The design (mechanism {design.mechanism}) recruits {design.recruits:,} of "
        f"{len(game.ledger.names):,} sensors."
    )
    if not design.recruits:
        return f"{text} The target is met without them: lower it to recruit some."
    if scenario.honest and scenario.mechanism.reference == "honest":
        text += f" The honest sensor has precision {shown(scenario.honest.precision)}."
    return text


def describe_money(game: LiveGame) -> str:
    """The price and the payslips, in a game that has either."""
    said = []
    if game.played.goal.recruiter.asks_for_offers:
        posted = f"The price is {shown(game.price)} for a unit of precision."
        said.append(posted if game.recruits else "Nobody is hired, so there is no price.")
    if game.accounts:
        to_go = game.accounts.settlement.rounds_to_payday(game.round + 1, game.last_round)
        said.append(f"The next payday is in round {game.round + to_go:,}.")
        if game.payslips.tally.payslips:
            said.append(f"So far, {game.payslips.tally}.")
    return " ".join(said)


def describe_cheats(game: LiveGame) -> str:
    """Who attacks, what they earn, and what that does to the estimate; or "" if nobody does."""
    spell = game.spell
    count = len(spell.rows)
    if not count:
        return ""
    ledger = game.ledger
    policies = " or ".join(ledger.policy_names[n] for n in np.unique(ledger.policy[spell.rows]))
    who = f"{counted(count, 'sensor')} {'is' if count == 1 else 'are'} playing {policies}."
    if spell.rounds < _FEWEST_ROUNDS:
        return who
    planned = _unless_rounding(spell.planned_utility.mean(), game.planned_payment)
    earned = (
        f"{'it has' if count == 1 else 'they have'} earned "
        f"{_mean(spell.utility, spell.rounds)} a round{'' if count == 1 else ' each'} after costs"
    )
    if game.accounts:
        earned += " and before paydays"
    error = _mean(spell.squared_error, spell.rounds, unit=promised_error(game))
    return (
        f"{who} Since round {spell.first_round:,}, {earned}, against a planned {shown(planned)}. "
        f"The MSE has been {error} times the promise."
    )


@np.errstate(over="ignore", invalid="ignore")
def _mean(running: RunningMean, rounds: int, unit: float = 1.0) -> str:
    """With its standard error, if that is known."""
    mean = compact(running.total[0] / rounds / unit)
    error = running.error(rounds)[0] / unit
    return f"{mean} ± {compact(error, 2)}" if np.isfinite(error) else mean


def describe_play(game: LiveGame) -> tuple[str, str]:
    """Whether play has settled, and whether that is "good", "bad" or "open"."""
    if not game.round:
        return "No round has been played.", "open"
    found = game.convergence()
    if found.designed:
        kind = "good"
    elif found.decided:
        kind = "bad"
    else:
        kind = "open"
    if not found.decided and found.equilibrium is None:
        return f"It is undecided whether play has settled: {found.reason}.", kind
    return f"So far, play {found}.", kind


def cautions(game: LiveGame) -> list[str]:
    """Why the game does something that would otherwise look like a fault."""
    said = []
    scenario = game.played
    if game.log.counts["crowd_split"]:
        said.append(
            "The crowd has split into camps that disagree, and monitoring may have evicted the "
            "truthful one."
        )
    peak = game.history.peak_nash_conv / (scenario.design().total_payment or np.inf)
    if scenario.goal.traits.charges_for_harm and peak > _OVERSHOT:
        said.append(
            f"NashConv reached {_roughly(peak)} times the promised pay. "
            "Coalition-proof pay rewards each sensor for offsetting the others' errors, so "
            "sensors that all reply at once overshoot, and best replies diverge. Choose a "
            "learning rule with inertia, or start from the contract."
        )
    starts = (each.start != "contract" for each in scenario.roster.assignments)
    if scenario.mechanism.monitoring and any(starts):
        said.append(
            "Monitoring cannot tell a learner that starts off its contract from a cheat, and may "
            "evict it. To watch it catch only attackers, set Start to contract."
        )
    if scenario.mechanism.monitoring and scenario.goal.traits.charges_for_harm and game.log.left:
        said.append(
            "Under coalition-proof pay a learner answers a cheat by offsetting its reports, and "
            "monitoring may evict it for that. The learning rule truthful does not."
        )
    return said


def promised_error(game: LiveGame) -> float:
    return promised_mse(game.played.mechanism, game.played.design().mse)


def tiles(game: LiveGame, course: Course | None) -> list[Tile]:
    payment = game.played.design().total_payment
    present = np.count_nonzero(game.ledger.contracts.effort[~game.departures.gone])
    left = tuple(f"{game.log.counts[how]:,} {how}" for how in ("evicted", "quit"))
    gap = f"{game.effort_gap:.1%}" if course and game.recruits else "–"
    mse_tile = Tile("MSE", "–", (f"promised {shown(promised_error(game))}",))
    pay_tile = Tile("Paid" if game.accounts else "Pay", "–", (f"promised {shown(payment)}",))
    if course:
        overall_mse, overall_pay = course.means
        mse_tile = _with_means(mse_tile, course.mse, overall_mse)
        pay_tile = _with_means(pay_tile, course.pay, overall_pay)
    return [
        Tile("Round", f"{game.round:,}", ()),
        Tile("Recruits", f"{present:,}", left),
        Tile("Efforts off by", gap, ("of those asked",)),
        _nash_conv_tile(game, payment),
        mse_tile,
        pay_tile,
    ]


def _nash_conv_tile(game: LiveGame, payment: float) -> Tile:
    share = _unless_rounding(game.nash_conv, payment) / (payment or 1.0)
    value = "–" if np.isnan(share) else f"{shown(100 * share)}%"
    notes = ["no formula gives it" if game.round and np.isnan(share) else "of the promised pay"]
    if game.played.actual.noise_degrees:
        notes.append("linear strategies only")
    if not game.exactness.holds(Claim.PAID_AS_EARNED | Claim.NO_OFFERS):
        notes.append("within a round only")
    return Tile("NashConv", value, tuple(notes))


def _with_means(blank: Tile, late: LateMean, overall: float) -> Tile:
    if not len(late.mean):
        return blank._replace(notes=(*blank.notes, "no payday yet"))
    value = shown(late.mean[-1])
    if not np.isnan(late.error[-1]):
        value += f" ± {_roughly(late.error[-1])}"
    title = f"{blank.title}, rounds {late.first[-1]:,} to {late.last[-1]:,}"
    return Tile(title, value, (*blank.notes, f"all rounds {shown(overall)}"))


def sensor_facts(game: LiveGame, row: int) -> dict[str, str]:
    """Its contract, and its latest round."""
    ledger = game.ledger
    contract = ledger.contract(row)
    terms = {
        "Asked effort": contract.effort,
        "Its cost": game.crowd.game.costs.take(np.array([row]))(np.array([contract.effort]))[0],
        "β": contract.beta,
        "γ": contract.gamma,
        "Expected pay": game.crowd.game.planned_pay[row],
    }
    facts = {term: shown(float(value)) for term, value in terms.items()}
    earned = "Last earned" if game.accounts else "Last pay"
    latest = {"Effort": ledger.effort, earned: ledger.payment, "Regret": ledger.regret}
    for term, column in latest.items():
        value = _unless_rounding(column[row], float(contract.cost))
        facts[term] = shown(value if game.round else np.nan)
    if game.accounts:
        payday = game.payslips.latest
        facts["Balance"] = shown(game.accounts.balance[row])
        facts["Last payslip"] = shown(payday.paid[row] if payday else np.nan)
    return facts | {"Policy": ledger.policy_names[ledger.policy[row]]}


def curve_caveat(game: LiveGame) -> str:
    """What the utility curve and the regret leave out; or "" if nothing."""
    said = []
    if not game.exactness.holds(Claim.PAID_AS_EARNED):
        said.append("These are one round's earnings, before a payday forgives any debt.")
    if not game.exactness.holds(Claim.NO_OFFERS):
        said.append("Another offer would give another curve.")
    return " ".join(said)


def utility_curve(game: LiveGame, row: int) -> UtilityCurve | str:
    """The curve, or why there is none."""
    play = game.crowd.play
    asked = float(game.ledger.contract(row).effort)
    if left := game.log.left.get(row):
        return f"It {'quit' if left.event == 'quit' else 'was evicted'} in round {left.round:,}."
    if not asked:
        return "It is no longer recruited."
    if not game.round:
        return "No round has been played."
    if any(ring.members[row] for ring in play.rings):
        return "It is in a ring, whose members\ndo not choose efforts alone."
    unknown = game.latest.known.gain_unknown
    gain_unknown = unknown is not None and unknown[row]
    if (
        gain_unknown
        or game.played.misjudged
        or play.risks_void
        or not np.isfinite(play.expected_utility[row])
    ):
        return _NO_FORMULA
    effort = float(play.profile.effort[row])
    # In a large crowd the asked effort is a sliver of what the sensor could do.
    top = min(play.game.costs.max_effort[row], max(3 * asked, 1.2 * effort))
    grid = np.sort([*np.linspace(0, top, _CURVE_POINTS), asked, effort])
    rows = np.full(len(grid), row)
    situation = play.situation.take(rows)
    efforts = situation.costs.snap(grid)
    rule = game.played.goal.rule
    truthful = expected_utility(rule, situation, Profile.of(Strategy(), efforts))
    as_reported = expected_utility(
        rule, situation, play.profile.take(rows)._replace(effort=efforts)
    )
    if not np.isfinite([truthful, as_reported]).all():
        return _NO_FORMULA
    return UtilityCurve(efforts, truthful, as_reported, asked, effort)
