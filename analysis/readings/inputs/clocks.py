"""Matching the readings of clocks that do not line up."""

import numpy as np
import pandas as pd

from ....mechanism.arrays import Ints
from .options import Options

_UNITS = {"d": 86_400_000, "h": 3_600_000, "min": 60_000, "s": 1000, "ms": 1}
_SLOWER = 1.5
"""The ratio of two steps from which they count as different."""
_JITTER = 0.1  # the share of a step by which a regular logger may be early or late
_REGULAR = 0.6  # the share of its steps that are that close
_MOST_PHASES = 1000  # times from which the place within a step is found


def duration(milliseconds: float) -> str:
    unit = next((u for u, length in _UNITS.items() if milliseconds % length == 0), "ms")
    return f"{milliseconds / _UNITS[unit]:g} {unit}"


def match_clocks(cells: pd.DataFrame, truth: int, options: Options) -> tuple[Ints, str | None]:
    """The time that each cell is counted under, and how that was chosen if it is not its own.

    `cells` is sorted by sensor and then by `item`, a time. The truth is the sensor `truth`.
    """
    times = cells["item"].to_numpy()
    sensor = cells["sensor"].to_numpy()
    every = options.interval()
    if every:
        how = f"Readings were averaged over each {duration(every)}, from the time shown on."
        return times // every * every, how
    steps, regular = _steps(cells)
    if steps.empty or _lined_up(cells, steps, regular):
        return times, None

    step = _rounded(regular.max() if len(regular) else steps.median())
    slowest = regular.index[regular * _SLOWER > step] if len(regular) else steps.index
    if list(slowest) == [truth]:
        start = _phase(times[sensor == truth], step)
        # A truth counts at the middle of its interval, so that jitter cannot move it to another.
        centred = np.where(sensor == truth, times + step // 2, times)
        end = options.truth_time or "start"
        how = (
            f"Each truth was taken for the mean of the {duration(step)} that {end}s at its time, "
            "and the readings were averaged likewise."
        )
        if options.truth_time is None:
            how += (
                " If its time marks the end of that interval, give --truth-time end. If the truths "
                "are spot values, give a shorter interval with --every."
            )
        return (centred - start) // step * step + start, how
    middle = _phase(times[np.isin(sensor, slowest)], step)
    counted = (times - middle + step // 2) // step * step + middle
    if (counted == times).all():
        return times, None
    moved = duration(np.abs(counted - times).max())
    how = (
        f"The clocks do not line up, so each reading went to the nearest of times {duration(step)} "
        f"apart, the slowest logger's step. That moved it by {moved} at most. A sensor's readings "
        "at one time were averaged. --every sets another interval."
    )
    return counted, how


def to_starts(ends: Ints) -> Ints:
    """When the intervals start that end at these times. Each is one usual step long."""
    distinct, position = np.unique(ends, return_inverse=True)
    if len(distinct) < 2:
        return ends
    lengths = np.diff(distinct)
    step = _rounded(float(np.median(lengths)))
    # Months differ in length, so an interval starts where the last one ended, unless after a gap.
    lengths = np.where(np.abs(lengths / step - 1) < _JITTER, lengths, step)
    starts: Ints = distinct - np.append(step, lengths)
    return starts[position]


def _steps(cells: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The usual step of each sensor, and that of each sensor which mostly keeps to it."""
    gaps = cells.groupby("sensor")["item"].diff()
    gaps = gaps[gaps > 0]
    by_sensor = gaps.groupby(cells["sensor"])
    on_step = (gaps / by_sensor.transform("median") - 1).abs() < _JITTER
    steps = by_sensor.median()
    return steps, steps[on_step.groupby(cells["sensor"]).mean() >= _REGULAR]


def _rounded(step: float) -> int:
    """A step without the clocks' jitter: in the largest unit of which it has five or more."""
    unit = next(length for length in _UNITS.values() if 5 * length <= step or length == 1)
    return max(round(step / unit), 1) * unit


def _lined_up(cells: pd.DataFrame, steps: pd.Series, regular: pd.Series) -> bool:
    """Whether the sensors already share their times."""
    shared = cells["item"].duplicated(keep=False).mean()
    if cells["file"].nunique() == 1:  # then the rows already say what belongs together
        lined_up = shared >= 0.5
        rivals = regular.index
    else:
        lined_up = shared >= 0.9 and not regular.max() >= _SLOWER * regular.min()
        rivals = steps.index
    # Sensors that share their times may still fall into groups that never meet.
    return bool(lined_up) and _all_meet(cells[cells["sensor"].isin(rivals)])


def _all_meet(cells: pd.DataFrame) -> bool:
    """Whether each sensor mostly reads at the busiest one's times, while that one is at work."""
    if cells.empty:
        return True
    standard = cells["item"][cells["sensor"] == cells["sensor"].mode()[0]]
    during = cells[cells["item"].between(standard.min(), standard.max())]
    return bool(during["item"].isin(standard).groupby(during["sensor"]).mean().min() >= 0.5)


def _phase(times: Ints, step: int) -> int:
    """The place within a step from which these times lie least far."""
    phases = times[:: 1 + len(times) // _MOST_PHASES] % step
    trials = np.union1d(phases, np.arange(60) * step // 60)
    distances = (phases - trials[:, None] + step // 2) % step - step // 2
    return int(trials[(distances.astype(float) ** 2).sum(axis=1).argmin()])
