"""Two ways to minimise a function of an attack's parameters, without its derivatives."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

from .families import Parameters

Score = Callable[[Parameters], float]
"""Lower is better."""

_SMALLEST_STEP = 1e-3
_TIE = 1e-12
_PROGRESS = 1e-6
"""A pass over the parameters that gains less than this shrinks the step."""
_POPULATION = 20
_GENERATIONS = 8


def compass_search(score: Score, start: Parameters, evaluations: int, step: float) -> Parameters:
    """Step each parameter up and down in turn, the lean first, and keep what is better.

    Each is also tried at zero and at its truthful value, which wins a tie.
    """
    truthful = type(start)()
    names = sorted(start.limits, key=lambda name: name != start.lean_field)
    best = start
    least = score(best)
    while evaluations > 0 and step > _SMALLEST_STEP:
        before = least
        for name in names:
            truthful_value = getattr(truthful, name)
            present = getattr(best, name)
            low, high = best.limits[name]
            values = [present + step, present - step, 0.0, truthful_value]
            for value in dict.fromkeys(min(max(each, low), high) for each in values):
                if value == getattr(best, name) or evaluations == 0:
                    continue
                candidate = best.with_value(name, value)
                found = score(candidate)
                evaluations -= 1
                if found < least - _TIE or (found <= least + _TIE and value == truthful_value):
                    best = candidate
                    least = found
        if least > before - _PROGRESS:
            step /= 3
    return best


def evolve(score: Score, family: type[Parameters], seed: int) -> Parameters:
    """Differential evolution, from attacks that are mostly mild, as most good ones are."""
    rng = np.random.default_rng(seed)
    truthful = family().as_array()
    bounds = list(family.limits.values())
    low, high = np.transpose(bounds)
    boldness = rng.random((_POPULATION, 1)) ** 2
    anywhere = rng.uniform(low, high, (_POPULATION, len(bounds)))
    result = differential_evolution(
        lambda values: score(family.from_array(values)),
        bounds,
        maxiter=_GENERATIONS,
        init=truthful + boldness * (anywhere - truthful),
        x0=truthful,
        polish=False,
        seed=rng,
    )
    return family.from_array(result.x)
