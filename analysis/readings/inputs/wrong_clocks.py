"""Noticing a clock that is wrong: times that meet no others, and series that fit when moved."""

import numpy as np
import pandas as pd
from scipy.fft import irfft, next_fast_len, rfft

from ....mechanism.arrays import Floats, Ints
from .clocks import duration
from .data import Readings

_COMPARED = 30  # the busiest sensors, among which a wrong clock is sought
_LONGEST = 50_000  # steps that are searched
_WIDEST_ZONE = 14 * 3_600_000  # milliseconds from UTC
_FEWEST_TIMES = 30
_FEWEST_MET = 20  # times that two series share, for a correlation
_ENOUGH_TRUTHS = 0.25  # the share of times from which the truth is the standard
_FOLLOWS = 0.6  # the correlation that a moved series must reach
_LONG_STRETCH = 10  # times in a row that only one sensor has
_MOST_NAMED = 5


def never_met(readings: Readings) -> str | None:
    """A message if a logger or the reference shares no time with any other."""
    if readings.times is None:
        return None
    company = (readings.by_item() + readings.known)[readings.item] > 1
    lone = readings.by_sensor(company.astype(float)) == 0
    if lone.any():
        who = readings.named(lone)
        items = readings.items[readings.item[lone[readings.sensor]]]
    elif readings.known.any() and not readings.known[readings.item].any():
        who = "the truth"
        items = readings.items[readings.known]
    else:
        return _few_truths_met(readings) or _take_turns(readings)
    return (
        f"No other reading was made at the times of {who}, {items[0]} to {items[-1]}. Check the "
        "dates and the time zone, or match over longer intervals with --every."
    )


def unmatched_stretches(readings: Readings) -> str | None:
    """A message if a sensor that meets others has readings in a row, or far off, that meet none."""
    count = readings.by_item()
    met = count + readings.known > 1
    if readings.times is None or not met.any():
        return None
    times = readings.times[readings.item]
    first, last = readings.times[met][[0, -1]]
    far = (times < first - (last - first)) | (times > last + (last - first))
    alone = ~met[readings.item]
    stretch = np.cumsum(np.diff(np.where(alone, readings.sensor, -1), prepend=-1) != 0)
    unmatched = alone & (far | (np.bincount(stretch)[stretch] >= _LONG_STRETCH))
    unmatched &= readings.by_sensor((~alone).astype(float))[readings.sensor] > 0
    parts = []
    for sensor in np.unique(readings.sensor[unmatched])[:_MOST_NAMED]:
        items = readings.items[readings.item[unmatched & (readings.sensor == sensor)]]
        parts.append(
            f"{len(items):,} of sensor {readings.sensors[sensor]!r}, {items[0]} to {items[-1]}"
        )
    if not parts:
        return None
    return (
        f"These readings match nobody else's times, so nothing checks them: {'; '.join(parts)}. "
        "The logger may have run alone. If its clock was reset, correct those times."
    )


def _few_truths_met(readings: Readings) -> str | None:
    """A message if the truths and the readings mostly miss each other, as misread dates do."""
    read = readings.by_item() > 0
    met = int((read & readings.known).sum())
    truths = int(readings.known.sum())
    if 2 * met >= min(truths, read.sum()):
        return None
    return (
        f"Only {met:,} of the {truths:,} truths fall at any of the {read.sum():,} times with "
        "readings. Check the order of day and month (--dates), and the time zone."
    )


def _take_turns(readings: Readings) -> str | None:
    """A message if the period falls into parts that have no sensor in common."""
    spans = pd.Series(readings.item).groupby(readings.sensor).agg(["min", "max"]).sort_values("min")
    fresh = spans["min"] > spans["max"].cummax().shift()
    if not fresh.any():
        return None
    start = spans["min"][fresh].iloc[0]
    later = readings.named((spans["min"].sort_index() >= start).to_numpy())
    return (
        f"All sensors stop before {readings.items[start]}, and {later} begin then or later. If "
        "these are the same loggers, they are counted twice. Join each logger's files, or give "
        "them a column sensor."
    )


def shifted_clocks(readings: Readings, truth_time: str | None) -> str | None:
    """A message if moving some sensor in time would halve its misfit, as a wrong zone makes it."""
    if len(readings.items) < _FEWEST_TIMES or readings.times is None or not readings.is_series:
        return None
    step = int(np.median(np.diff(readings.times)))
    slot = np.round((readings.times - readings.times[0]) / step).astype(int)
    length = min(slot[-1] + 1, _LONGEST)
    reach = min(max(_WIDEST_ZONE // step, 3), length // 4)

    def series(items: Ints, values: Floats) -> Floats:
        spaced = np.full(length, np.nan)
        inside = slot[items] < length
        spaced[slot[items][inside]] = values[inside]
        return spaced

    busiest = np.argsort(-readings.by_sensor(), kind="stable")[:_COMPARED]
    all_series = {}
    if readings.known.mean() > _ENOUGH_TRUTHS:
        all_series["the truth"] = series(np.arange(len(slot)), readings.truth)
    for sensor in busiest:
        own = readings.sensor == sensor
        name = f"sensor {readings.sensors[sensor]!r}"
        all_series[name] = series(readings.item[own], readings.value[own])
    (standard, first), *others = all_series.items()
    shifts = {}
    for name, values in others:
        match = _correlations(first, values, reach)
        best = int(match.argmax())
        if match[best] > _FOLLOWS and 1 - match[best] < (1 - match[reach]) / 2 - 1e-6:
            shifts[name] = best - reach
    if not shifts:
        return None
    found = [
        f"{name} if its times are made {duration(abs(shift) * step)} "
        f"{'later' if shift > 0 else 'earlier'}"
        for name, shift in shifts.items()
    ]
    cause = "A clock may be wrong, or in another time zone."
    cure = "Correct the times, or give --timezone."
    one_step = -1 if truth_time == "end" else 1
    if standard == "the truth" and list(shifts.values()) == [one_step for _ in others]:
        other_end = "start" if truth_time == "end" else "end"
        cause = f"The truths' times may mark the {other_end} of their intervals."
        cure = f"If so, give --truth-time {other_end}. If not, correct the clock."
    return (
        f"{cause} These follow {standard} far better when moved: "
        f"{'; '.join(found[:_MOST_NAMED])}. Nothing was moved. {cure}"
    )


def _correlations(first: Floats, second: Floats, reach: int) -> Floats:
    """With the second series moved by −reach to reach steps; 0 where too few values meet."""
    size = next_fast_len(len(first) + reach)

    def powers(values: Floats) -> list[np.ndarray]:
        seen = ~np.isnan(values)
        centred = np.where(seen, values - values[seen].sum() / max(seen.sum(), 1), 0.0)
        return [rfft(seen * centred**power, size) for power in range(3)]

    left = powers(first)
    right = powers(second)

    def total(x_power: int, y_power: int) -> Floats:
        """For each shift, the sum over the times that both have of a product of their powers."""
        sums: Floats = irfft(left[x_power] * right[y_power].conj(), size)
        return sums[np.arange(-reach, reach + 1)]

    count = total(0, 0)
    x = total(1, 0)
    y = total(0, 1)
    scale = np.sqrt(np.maximum((count * total(2, 0) - x**2) * (count * total(0, 2) - y**2), 0.0))
    enough = (count > max(_FEWEST_MET, count.max() / 2)) & (scale > 0)
    correlation = (count * total(1, 1) - x * y) / np.where(enough, scale, 1)
    return np.where(enough & enough[reach], correlation, 0.0)
