"""The deviations that `check` tries where no formula gives the best one."""

from dataclasses import dataclass

import numpy as np

from ...mechanism.arrays import Floats, ratio
from ...mechanism.contract import Situation
from ...mechanism.rules.payment import PaymentRule, QuadraticPay
from ...mechanism.strategy import Profile, Strategy

_EFFORT_SHARES = (1e-3, 1 / 8, 0.5, 0.8, 0.93, 1.07, 1.25, 2)
"""Of the asked effort. They lie closest round 1, where a small gain is easiest to miss."""
_LOW_EFFORT_SHARE = 1 / 8
_ESTIMATE_SCALES = (0.5, 1.5)
_JUST_ABOVE = 1.001
"""A measurement that is reported this close to the estimate claims a near perfect precision."""
_REPORT_STEPS = (-1, -0.1, 0.1, 1)
"""Added to a scale, or in prior standard deviations to a bias."""
_BAYESIAN_EFFORT_SHARES = (0.6, 0.8, 1.0, 1.25)
"""Of the best linear strategy's effort."""

_LOG_VARIANCES = np.linspace(-2.0, 9.0, 34)
"""The quadrature's nodes. They cover Student's noise of few degrees, whose tails are heaviest."""
_LEAST_LOG_WEIGHT = -600
"""Keeps the weights from all rounding to zero."""


@dataclass(frozen=True)
class Candidate:
    """A deviation for each sensor."""

    strategy: Profile
    bayesian: bool = False
    """Its own estimate is the truth's mean given the measurement, whatever the noise's shape."""


def candidates(
    rule: PaymentRule,
    situation: Situation,
    searched: list[Strategy],
    *,
    reply_is_proved: bool,
    heavy_tails: bool,
) -> list[Candidate]:
    """The deviations to try, with the rule's best reply first.

    Where that reply is proved to be the best linear strategy, few others are needed. `searched`
    are the replies that were found numerically, for a rule that has no formula.
    """
    best = _feasible(rule.best_reply(situation) or QuadraticPay().best_reply(situation), situation)
    truthful = Strategy()
    idle = Strategy(effort=0.0)
    linear = [best.strategy(), truthful, idle, *searched]
    if not reply_is_proved:
        linear += _other_efforts(best, situation)
        linear += _misstated_efforts(situation)
        linear += _other_reports(best, situation)
    found = [Candidate(_feasible(strategy, situation)) for strategy in linear]
    if heavy_tails:
        for share in _BAYESIAN_EFFORT_SHARES:
            strategy = best.strategy(effort=share * best.effort)
            found.append(Candidate(_feasible(strategy, situation), bayesian=True))
    return found


def _feasible(strategy: Strategy, situation: Situation) -> Profile:
    """The strategy for each sensor, at the nearest effort that it can make."""
    profile = Profile.of(strategy, situation.contract.effort)
    return profile._replace(effort=situation.costs.snap(profile.effort))


def _other_efforts(best: Profile, situation: Situation) -> list[Strategy]:
    efforts = [share * situation.contract.effort for share in _EFFORT_SHARES]
    efforts.append(situation.costs.max_effort)
    return [best.strategy(effort=effort) for effort in efforts]


def _misstated_efforts(situation: Situation) -> list[Strategy]:
    """Pairs of reports that imply another effort than the one that was made."""
    asked = situation.contract.effort
    strategies = []
    for effort in (_LOW_EFFORT_SHARE * asked, asked):
        strategies += [Strategy(effort, estimate_scale=scale) for scale in _ESTIMATE_SCALES]
        trust = effort / (situation.prior_precision + effort)
        strategies.append(Strategy(effort, measurement_scale=_JUST_ABOVE * trust))
    return strategies


def _other_reports(best: Profile, situation: Situation) -> list[Strategy]:
    """The best reply with one scale or bias moved."""
    scales = _REPORT_STEPS
    biases = [step * situation.prior_precision**-0.5 for step in _REPORT_STEPS]
    return [
        *(best.strategy(estimate_scale=best.estimate_scale + step) for step in scales),
        *(best.strategy(estimate_bias=best.estimate_bias + step) for step in biases),
        *(best.strategy(measurement_scale=1.0 + step) for step in scales),
        *(best.strategy(measurement_bias=step) for step in biases),
    ]


def posterior_mean(
    measurement: Floats, effort: Floats, prior_precision: float, degrees: float
) -> Floats:
    """The truth's mean given a measurement with Student's noise, by quadrature.

    Such noise is normal with a variance that is itself random, so the mean is a mixture of the
    usual estimates, each weighted by how well its variance explains the measurement.
    """
    narrowing = min(1.0, 3 / degrees**0.5)  # with more degrees, the variance varies less
    weighted_trust = np.zeros(measurement.shape)
    total_weight = np.zeros(measurement.shape)
    for log_variance in _LOG_VARIANCES * narrowing:
        noise_variance = ratio((1 - 2 / degrees) * np.exp(log_variance), effort)
        variance = 1 / prior_precision + noise_variance
        log_chance = -degrees / 2 * (log_variance + np.exp(-log_variance) - 1)
        log_weight = np.maximum(log_chance - measurement**2 / (2 * variance), _LEAST_LOG_WEIGHT)
        weight = np.exp(log_weight) / variance**0.5
        weighted_trust += weight / (prior_precision * variance)
        total_weight += weight
    mean: Floats = measurement * weighted_trust / total_weight
    return mean
