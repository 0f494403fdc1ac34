"""Matching the readings of clocks that do not line up, and noticing a clock that is wrong."""

import numpy as np
import pandas as pd
from scipy.fft import irfft, next_fast_len, rfft

from ....mechanism.arrays import Floats, Ints
from .data import Readings

_UNITS = {"d": 86_400_000, "h": 3_600_000, "min": 60_000, "s": 1000, "ms": 1}
_COMPARED, _LONGEST = 30, 50_000
"""The sensors and the steps among which a wrong clock is sought."""
_SLOWER = 1.5
"""The ratio of two steps from which they count as different."""


def duration(milliseconds: float) -> str:
    unit = next((u for u, length in _UNITS.items() if milliseconds % length == 0), "ms")
    return f"{milliseconds / _UNITS[unit]:g} {unit}"


def match_clocks(cells: pd.DataFrame, truth: int, every: int | None) -> tuple[Ints, str | None]:
    """The time that each cell is counted under, and how that was chosen if it is not its own.

    `cells` is sorted by sensor and then by `item`, a time. The truth is the sensor `truth`.
    """
    times, sensor = cells["item"].to_numpy(), cells["sensor"].to_numpy()
    if every:
        how = f"Readings were averaged over each {duration(every)}, from the time shown on."
        return times // every * every, how

    gaps = cells["item"].diff().where(np.diff(sensor, prepend=-1) == 0)
    gaps = gaps[gaps > 0]
    steps = gaps.groupby(cells["sensor"]).median()
    on_step = (gaps / steps.reindex(sensor[gaps.index]).to_numpy() - 1).abs() < 0.1
    regular = steps[on_step.groupby(cells["sensor"]).mean() >= 0.6]
    shared = cells["item"].duplicated(keep=False)
    if cells["file"].nunique() == 1:  # then the rows already say what belongs together
        lined_up = shared.mean() >= 0.5
    else:
        lined_up = shared.mean() >= 0.9 and not regular.max() >= _SLOWER * regular.min()
    # Sensors that share their times may still fall into groups that never meet.
    rivals = regular.index if cells["file"].nunique() == 1 else steps.index
    if steps.empty or (lined_up and _all_meet(cells[cells["sensor"].isin(rivals)])):
        return times, None

    step = regular.max() if len(regular) else steps.median()
    unit = next(length for length in _UNITS.values() if 5 * length <= step or length == 1)
    step = max(round(step / unit), 1) * unit  # without the clocks' jitter
    slowest = regular.index[regular * _SLOWER > step] if len(regular) else steps.index
    if list(slowest) == [truth]:
        start = _phase(times[sensor == truth], step)
        counted = (times - start + (sensor == truth) * (step // 2)) // step * step + start
        how = (
            f"Each truth was taken for the mean of the {duration(step)} that starts at its time, "
            "and the readings were averaged likewise. If the truths are spot values, give a "
            "shorter interval with --every."
        )
        return counted, how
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


def _all_meet(cells: pd.DataFrame) -> bool:
    """Whether each sensor mostly reads at the busiest one's times, while that one is at work."""
    if cells.empty:
        return True
    standard = cells["item"][cells["sensor"] == cells["sensor"].mode()[0]]
    during = cells[cells["item"].between(standard.min(), standard.max())]
    return bool(during["item"].isin(standard).groupby(during["sensor"]).mean().min() >= 0.5)


def _phase(times: Ints, step: int) -> int:
    """The place within a step from which these times lie least far."""
    phases = times[:: 1 + len(times) // 1000] % step
    trials = np.union1d(phases, np.arange(60) * step // 60)
    distances = (phases - trials[:, None] + step // 2) % step - step // 2
    return int(trials[(distances.astype(float) ** 2).sum(axis=1).argmin()])


def never_met(readings: Readings) -> str | None:
    """A message if a logger or the reference shares no time with any other."""
    if readings.times is None:
        return None
    company = (readings.by_item() + readings.known)[readings.item] > 1
    if (lone := readings.by_sensor(company.astype(float)) == 0).any():
        who, items = readings.named(lone), readings.items[readings.item[lone[readings.sensor]]]
    elif readings.known.any() and not readings.known[readings.item].any():
        who, items = "the truth", readings.items[readings.known]
    else:
        return _few_truths_met(readings) or _take_turns(readings)
    return (
        f"No other reading was made at the times of {who}, {items[0]} to {items[-1]}. Check the "
        "dates and the time zone, or match over longer intervals with --every."
    )


def _few_truths_met(readings: Readings) -> str | None:
    """A message if the truths and the readings mostly miss each other, as misread dates do."""
    read = readings.by_item() > 0
    met, truths = int((read & readings.known).sum()), int(readings.known.sum())
    if 2 * met >= min(truths, read.sum()):
        return None
    return (
        f"Only {met:,} of the {truths:,} truths fall at any of the {read.sum():,} times with "
        "readings. Check the order of day and month (--dates), and the time zone."
    )


def _take_turns(readings: Readings) -> str | None:
    """A message if the period falls into parts that have no sensor in common."""
    spans = pd.Series(readings.item).groupby(readings.sensor).agg(["min", "max"]).sort_values("min")
    if not (fresh := spans["min"] > spans["max"].cummax().shift()).any():
        return None
    start = spans["min"][fresh].iloc[0]
    later = readings.named((spans["min"].sort_index() >= start).to_numpy())
    return (
        f"All sensors stop before {readings.items[start]}, and {later} begin then or later. If "
        "these are the same loggers, they are counted twice. Join each logger's files, or give "
        "them a column sensor."
    )


def shifted_clocks(readings: Readings) -> str | None:
    """A message if moving some sensor in time would halve its misfit, as a wrong zone makes it."""
    if readings.times is None or len(readings.times) < 30:
        return None
    step = int(np.median(np.diff(readings.times)))
    slot = np.round((readings.times - readings.times[0]) / step).astype(int)
    length = min(slot[-1] + 1, _LONGEST)
    reach = min(max(14 * _UNITS["h"] // step, 3), length // 4)

    def series(items: Ints, values: Floats) -> Floats:
        spaced, inside = np.full(length, np.nan), slot[items] < length
        spaced[slot[items][inside]] = values[inside]
        return spaced

    busiest = np.argsort(-readings.by_sensor(), kind="stable")[:_COMPARED]
    own = ((n, readings.sensor == n) for n in busiest)
    all_series = {
        f"sensor {readings.sensors[n]!r}": series(readings.item[rows], readings.value[rows])
        for n, rows in own
    }
    if readings.known.mean() > 0.25:
        all_series = {"the truth": series(np.arange(len(slot)), readings.truth)} | all_series
    (standard, first), *others = all_series.items()
    found = []
    for name, values in others:
        match = _correlations(first, values, reach)
        best = int(match.argmax())
        if match[best] > 0.6 and 1 - match[best] < (1 - match[reach]) / 2 - 1e-6:
            way = "later" if best > reach else "earlier"
            found.append(f"{name} if its times are made {duration(abs(best - reach) * step)} {way}")
    if not found:
        return None
    return (
        f"A clock may be wrong, or in another time zone. These follow {standard} far better when "
        f"moved: {'; '.join(found[:5])}. Nothing was moved. Correct the times, or give --timezone."
    )


def _correlations(first: Floats, second: Floats, reach: int) -> Floats:
    """With the second series moved by −reach to reach steps; 0 where too few values meet."""
    size = next_fast_len(len(first) + reach)

    def powers(values: Floats) -> list[np.ndarray]:
        seen = ~np.isnan(values)
        centred = np.where(seen, values - values[seen].sum() / max(seen.sum(), 1), 0.0)
        return [rfft(seen * centred**power, size) for power in range(3)]

    left, right = powers(first), powers(second)
    count, x, y, xx, yy, xy = (
        irfft(left[a] * right[b].conj(), size)[np.arange(-reach, reach + 1)]
        for a, b in ((0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (1, 1))
    )
    scale = np.sqrt(np.maximum((count * xx - x**2) * (count * yy - y**2), 0.0))
    enough = (count > max(20, count.max() / 2)) & (scale > 0)
    return np.where(enough & enough[reach], (count * xy - x * y) / np.where(enough, scale, 1), 0.0)
