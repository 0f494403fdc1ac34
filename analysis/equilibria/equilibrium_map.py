"""Where else play can rest: the equilibria in which every sensor scales its reports."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...mechanism.arrays import Floats
from ...mechanism.errors import GameWarning, InputError
from ...mechanism.exact import Play
from ...mechanism.opting_out import opt_out_gain
from ...mechanism.strategy import Profile, Strategy
from ...simulator.engine.exactness import Claim
from ...simulator.scenario import Scenario
from ..evidence import WORTHWHILE
from ..experiment import Experiment
from ..variations import everyone_plays
from . import assumptions
from .real_pay import RealPay, beyond_regret, starting_from
from .standing import has_surplus, why_contracts_may_change
from .steady import exact_regrets

_SCALES = np.linspace(0, 1.25, 51)


def scaled_equilibria(scenario: Scenario, scales: Sequence[float] | None = None) -> pd.DataFrame:
    """Check the profiles in which all sensors scale both reports by p, and answer βp² in effort.

    Such a profile is no equilibrium against an honest sensor, nor where the smaller slope drives
    some sensors to zero effort but not their peers. Nor is it where sensors lose money, as they
    do above p = 1 with no margin, since they would then opt out. With paydays or a posted
    price, it is one only if no gain by a balance or an offer is found or left open.

    Args:
        scenario: The game. Its own policies and attackers play no part.
        scales: The values of p. By default, 51 from 0 to 1.25.

    Returns:
        A row for each `scale`, with the `effort_share` of the asked total, the recruits' mean
        `utility`, the `mse`, `nash_conv`, whether it `is_equilibrium`, and the `assumptions` that
        this rests on. Under a rule with no formulas the figures are numerical, and
        `is_equilibrium` is False or, where no gain that matters was found, None.
    """
    if scenario.memory:
        raise InputError(
            "The map holds for independent rounds only: with world.persistence, actual.persistence "
            "or actual.noise_persistence its formulas fail. Remove those keys, or use check."
        )
    experiment = Experiment(everyone_plays(scenario, "truthful"))
    game = experiment.game
    if not game.recruited.any():
        raise InputError("The map needs recruits. Lower target_mse.")
    numerical = bool(np.isnan(experiment.start.nash_conv))
    if numerical:
        _check_searchable(experiment)
    heavy_tails = not experiment.exactness.holds(Claim.NORMAL_NOISE)
    if heavy_tails:
        warnings.warn(
            "With actual.noise_degrees, a report that is not linear does better at any scale but "
            "0. So those are no equilibria, and nash_conv counts only linear deviations.",
            GameWarning,
            stacklevel=2,
        )
    rows = []
    for scale in _SCALES if scales is None else scales:
        play = _scaled(experiment.start, scale)
        assumed = []
        if why_contracts_may_change(experiment.exactness, has_surplus(play)):
            assumed.append(assumptions.CONTRACTS_STAND)
        found = _searched(play) if numerical else _by_formula(play, heavy_tails and scale != 0)
        row = {
            "scale": scale,
            "effort_share": play.effort.sum() / game.asked.sum(),
            "utility": found.utility[game.recruited].mean(),
            "mse": play.mse,
            "nash_conv": float(found.regret.sum()),
            "is_equilibrium": found.is_equilibrium,
            "assumptions": assumptions.joined(assumed),
        }
        if beyond_regret(experiment.exactness):
            row |= _with_real_pay(starting_from(experiment, play), row)
        rows.append(row)
    return pd.DataFrame(rows)


def _with_real_pay(experiment: Experiment, row: dict[str, Any]) -> dict[str, Any]:
    """The row's figures for what is paid, and with the gains from balances and offers."""
    play = experiment.start
    game = play.game
    steady = exact_regrets(play)
    real_pay = RealPay.of(experiment)
    if real_pay.balances:
        steady = real_pay.balances.as_paid(steady)
    findings = [steady.regret, steady.opt_out]
    if real_pay.balances:
        findings.append(real_pay.balances.gambling)
    assumed = [row["assumptions"]]
    if real_pay.offers:
        if any(each.gainers(game).any() for each in findings):  # offers are slow to search
            assumed.append(assumptions.OFFERS_STAND)
        else:
            findings += [real_pay.offers.misoffering, real_pay.offers.holding_out]
    staying = [each.gain for each in findings if each.kind not in ("opt_out", "hold_out")]
    beaten = any(each.gainers(game).any() or each.is_open(game) for each in findings)
    return {
        "utility": steady.utility[game.recruited].mean(),
        "nash_conv": float(np.max(staying, axis=0).sum()),
        "is_equilibrium": row["is_equilibrium"] and not beaten,
        "assumptions": assumptions.joined(assumed + [each.assumption for each in findings]),
    }


class _Found(NamedTuple):
    utility: Floats
    regret: Floats
    is_equilibrium: bool | None


def _by_formula(play: Play, nonlinear_gain: bool) -> _Found:
    best_gain = np.maximum(play.regret, opt_out_gain(play))
    holds = bool(play.game.negligible(best_gain).all() and not nonlinear_gain)
    return _Found(play.expected_utility, play.regret, holds)


def _searched(play: Play) -> _Found:
    """A numerical search can refute an equilibrium, and cannot prove one."""
    game = play.game

    def utility(profile: Profile) -> Floats:
        return game.solver.expected_pay(play.situation, profile) - game.costs(profile.effort)

    own = utility(play.profile)
    regret = np.maximum(utility(play.replies.best or play.profile) - own, 0.0)
    refuted = (np.maximum(regret, -own) > WORTHWHILE * game.pay_scale).any()
    return _Found(own, regret, is_equilibrium=False if refuted else None)


def _check_searchable(experiment: Experiment) -> None:
    game = experiment.game
    reason = experiment.exactness.why_not(Claim.PAY_BY_RULE | Claim.NORMAL_NOISE)
    reason = reason or game.solver.obstacle
    if not reason and not game.references.normal_gap:
        reason = "the gap to this reference is not normal"
    if not reason and beyond_regret(experiment.exactness):
        reason = "the search weighs no balance and no offer"
    if reason:
        raise InputError(
            f"The map needs best replies, by a formula or a search, and has none since {reason}. "
            "Use check."
        )


def _scaled(truthful: Play, scale: float) -> Play:
    """All scale both reports, and make the effort that is best against references so scaled."""
    game = truthful.game
    reference = truthful.situation.reference
    scaled = reference._replace(gain=scale * reference.gain, noise=scale**2 * reference.noise)
    reply = game.solver.best_reply(game.facing(scaled)) or Strategy()
    strategy = Strategy(reply.effort, estimate_scale=scale, measurement_scale=scale)
    return Play(game, Profile.of(strategy, game.asked))
