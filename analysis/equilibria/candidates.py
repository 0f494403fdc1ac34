"""The deviations that `check` tries where no formula gives the best one."""

from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats, ratio
from ...mechanism.contract import Situation
from ...mechanism.rules.payment import PaymentRule, QuadraticPay
from ...mechanism.strategy import Profile, Strategy


class Candidate(NamedTuple):
    """A deviation for each sensor."""

    strategy: Profile
    bayesian: bool = False
    """Its own estimate is the truth's mean given the measurement, whatever the noise's shape."""


def candidates(
    rule: PaymentRule, situation: Situation, proved: bool, heavy_tails: bool
) -> list[Candidate]:
    """With `proved`, the rule's best reply is the best linear strategy, so few others are tried."""
    costs, asked = situation.costs, situation.contract.effort

    def linear(strategy: Strategy) -> Profile:
        profile = Profile.of(strategy, asked)
        return profile._replace(effort=costs.snap(profile.effort))

    best = linear(rule.best_reply(situation) or QuadraticPay().best_reply(situation))
    tried = [best, linear(Strategy()), linear(Strategy(0.0))]
    if not proved:
        spread = situation.prior_precision**-0.5
        efforts = [share * asked for share in (1e-3, 1 / 8, 0.5, 0.8, 0.93, 1.07, 1.25, 2)]
        tried += [linear(best.strategy(effort=e)) for e in (*efforts, costs.max_effort)]
        for effort in (asked / 8, asked):
            tried += [linear(Strategy(effort, scale)) for scale in (0.5, 1.5)]
            shrunk = effort / (situation.prior_precision + effort)
            tried.append(linear(Strategy(effort, measurement_scale=1.001 * shrunk)))
        for key, truthful, unit in _REPORT_KEYS:
            steps = (step * (spread if unit else 1.0) for step in (-1, -0.1, 0.1, 1))
            start = getattr(best, key) if key.startswith("estimate") else truthful
            tried += [best._replace(**{key: start + step + 0 * asked}) for step in steps]
    found = [Candidate(strategy) for strategy in tried]
    if heavy_tails:
        shares = (0.6, 0.8, 1.0, 1.25)
        found += [Candidate(linear(best.strategy(effort=s * best.effort)), True) for s in shares]
    return found


_REPORT_KEYS = (
    ("estimate_scale", 1.0, False),
    ("estimate_bias", 0.0, True),
    ("measurement_scale", 1.0, False),
    ("measurement_bias", 0.0, True),
)


def posterior_mean(measurement: Floats, effort: Floats, prior: float, degrees: float) -> Floats:
    """The truth's mean given a measurement with Student's noise, by quadrature.

    Such noise is normal with a variance that is itself random, so the mean is a mixture of the
    usual estimates, each weighted by how well its variance explains the measurement.
    """
    logs = np.linspace(-2.0, 9.0, 34) * min(1.0, 3 / degrees**0.5)
    top, bottom = np.zeros((2, *measurement.shape))
    for log in logs:
        variance = 1 / prior + ratio((1 - 2 / degrees) * np.exp(log), effort)
        chance = -degrees / 2 * (log + np.exp(-log) - 1)
        weight = np.exp(np.maximum(chance - measurement**2 / (2 * variance), -600)) / variance**0.5
        top, bottom = top + weight / (prior * variance), bottom + weight
    mean: Floats = measurement * top / bottom
    return mean
