"""Harmful lies to try where no formula gives the pay.

A search on simulations sets out from the truth and takes few steps, so it would never reach these.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from ...mechanism.arrays import Bools, Floats, first_true
from .coalition import Coalition
from .families import COPIERS, VAST_SHIFT, Lie
from .tactics import Timing, Tuned

_SHIFTS = (VAST_SHIFT, Lie(measurement_bias=1.5))
"""Members match each other's lies, which may cost nothing. Robust fusion heeds only the milder."""
_LEANERS = (Lie(), COPIERS)
"""Copiers can also spend what they save on measuring. With bounded fines, they afford any lie."""
_LARGEST_LEAN = VAST_SHIFT.measurement_bias
_BISECTIONS = 8
_PARTS_OF_LEAN = (1.0, 0.9, 0.75)
"""A lean that just fits the budget on one seed may not on others."""

SimulatedGain = Callable[[Tuned], float]


def bold_lies(coalition: Coalition, gain_of: SimulatedGain) -> list[Tuned]:
    """Told in every round and, where liars can be evicted, in round 1 only."""
    timings: list[Timing] = ["steady", "once"] if coalition.experiment.may_depart else ["steady"]
    lies = [Tuned(shift, timing) for shift, timing in product(_SHIFTS, timings)]
    for leaner, timing in product(_LEANERS, timings):
        tactic = Tuned(leaner, timing)
        if lean := _affordable_lean(coalition, tactic, gain_of):
            lies += [_leaning(tactic, part * lean) for part in _PARTS_OF_LEAN]
    return lies


def _leaning(tactic: Tuned, lean: float) -> Tuned:
    return replace(tactic, parameters=tactic.parameters.with_lean(lean))


def _affordable_lean(coalition: Coalition, tactic: Tuned, gain_of: SimulatedGain) -> float:
    """The largest, or 0. The luck of leaning one way cancels that of leaning the other."""

    def is_affordable(lean: Floats) -> Bools:
        one_way = gain_of(_leaning(tactic, float(lean)))
        other_way = gain_of(_leaning(tactic, -float(lean)))
        return np.array(coalition.affords((one_way + other_way) / 2))

    largest = np.array(_LARGEST_LEAN)
    none = np.array(0.0)
    if is_affordable(largest):
        return _LARGEST_LEAN
    if not is_affordable(none):
        return 0.0
    return float(first_true(is_affordable, largest, none, _BISECTIONS))  # from the top down
