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


def shifted_clocks(readings: Readings) -> str | None:
    """A message if moving some sensor in time would halve its misfit, as a wrong zone makes it."""
    if readings.times is None or len(readings.times) < _FEWEST_TIMES:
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
    found = []
    for name, values in others:
        match = _correlations(first, values, reach)
        best = int(match.argmax())
        if match[best] > _FOLLOWS and 1 - match[best] < (1 - match[reach]) / 2 - 1e-6:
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
