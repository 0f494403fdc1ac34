"""Sequential tests of each sensor on its own: for bias, for not following the truth, and for noise.

When all are truthful, a sensor's report less the others' consensus, standardised, is N(0, 1) and
independent of that consensus. Each test is a likelihood ratio against this, so a martingale.

A sensor whose precision, offset and gain were fitted to a pilot is truthful at slightly other
values, which enough rounds would show. There the ratio is against all that the pilot leaves likely.

The last axis of every array runs over the sensors. One with no effort is absent, and adds nothing.
Several rounds can be taken at once, along the axis before that.
"""

from dataclasses import dataclass
from math import log

import numpy as np
from scipy.special import gammaln

from ..arrays import Bools, Floats, Ints
from ..contract import Reports
from ..per_round import for_all_sensors
from .fusion import Weights

REPORTS = ("estimate", "measurement")
"""The order of a sensor's two reports, along the first axis of an array that holds both."""
FAULTS = ("is biased", "does not follow the truth", "is too noisy", "is too noisy")
"""What each test finds, in the order of `log_evidence`."""

_SOMEWHAT_NOISY = 1.5
_VERY_NOISY = 6.0
"""The variances that the two tests of noise look for, as multiples of the contracted one."""
_PILOT_DISCOUNT = 2
"""A pilot counts for this many times fewer readings, since the consensus was fitted to it too."""
_LONGEST_PILOT = 1e8
"""Any longer is as good as exact, and would lose digits."""


@dataclass(frozen=True)
class Scales:
    """What standardises the reports. It depends only on the asked efforts."""

    effort: Floats
    present: Bools
    total: Floats
    """ξx + ξ."""
    divisor: Floats
    """ξ, or ∞ for the absent."""
    others: Floats
    """The precision of the consensus of the prior and all the other sensors."""
    residual: Floats
    """One over the standard deviation of a report less that consensus."""
    signal: Floats
    """One over the prior's standard deviation, or 0 for the absent."""

    @classmethod
    def of(cls, weights: Weights, prior_precision: float) -> "Scales":
        effort = weights.effort
        present = effort > 0
        others = prior_precision + np.maximum(for_all_sensors(weights.supply) - effort, 0.0)
        return cls(
            effort=effort,
            present=present,
            total=weights.total,
            divisor=np.where(present, effort, np.inf),
            others=others,
            residual=np.sqrt(effort * others / (effort + others)),
            signal=present * np.sqrt(prior_precision),
        )


def as_measurements(reports: Reports, scales: Scales) -> Floats:
    """Both reports, with each estimate turned into the measurement that it implies."""
    return np.array([scales.total * reports.estimate / scales.divisor, reports.measurement])


def standardise(values: Floats, scales: Scales) -> tuple[Floats, Floats]:
    """Each measurement's residual about the others' consensus, and that consensus: the signal."""
    weighted = scales.effort * values
    consensus = (weighted.sum(axis=-1, keepdims=True) - weighted) / scales.others
    return (values - consensus) * scales.residual, consensus * scales.signal


@dataclass(frozen=True)
class Sums:
    """All that the tests need of the rounds so far. All but `rounds` have a row for each report."""

    rounds: Floats
    """In which the sensor was present."""
    residual: Floats
    residual_squared: Floats
    residual_times_signal: Floats
    signal_squared: Floats

    @classmethod
    def empty(cls, sensors: int) -> "Sums":
        shape = (len(REPORTS), sensors)
        return cls(
            rounds=np.zeros(sensors),
            residual=np.zeros(shape),
            residual_squared=np.zeros(shape),
            residual_times_signal=np.zeros(shape),
            signal_squared=np.zeros(shape),
        )

    def running(self, residual: Floats, signal: Floats, present: Bools) -> "Sums":
        """The sums as they will stand after each of these rounds, with an axis for those."""
        return Sums(
            rounds=_running(self.rounds, present.astype(float)),
            residual=_running(self.residual, residual.copy()),
            residual_squared=_running(self.residual_squared, residual * residual),
            residual_times_signal=_running(self.residual_times_signal, residual * signal),
            signal_squared=_running(self.signal_squared, signal * signal),
        )

    def after(self, place: int) -> "Sums":
        """One round's, out of `running` sums."""
        return Sums(**{name: sums[..., place, :] for name, sums in vars(self).items()})

    def take(self, rows: Ints | slice) -> "Sums":
        """These sensors' sums."""
        return Sums(**{name: sums[..., rows] for name, sums in vars(self).items()})

    def put(self, rows: Ints | slice, new: "Sums") -> None:
        """Replace these sensors' sums."""
        for sums, own in zip(vars(self).values(), vars(new).values(), strict=True):
            sums[..., rows] = own


def _running(start: Floats, terms: Floats) -> Floats:
    """Turns the terms, in place, into their running totals over the rounds."""
    terms[..., 0, :] += start
    return terms.cumsum(axis=-2, out=terms) if terms.shape[-2] > 1 else terms


def log_evidence(sums: Sums, pilot_readings: Floats | None = None) -> Floats:
    """The log likelihood ratio against truthfulness, by test, report, any round, and sensor.

    `pilot_readings` has the number to which each sensor was fitted, or ∞ if it is known exactly.
    """
    twice = np.array(
        [
            _shifted(sums.residual, information=sums.rounds),
            _shifted(sums.residual_times_signal, information=sums.signal_squared),
            _widened(sums, _SOMEWHAT_NOISY),
            _widened(sums, _VERY_NOISY),
        ]
    )
    if pilot_readings is not None:
        twice -= _explained_by_pilot(sums, pilot_readings)
    return twice / 2


def _explained_by_pilot(sums: Sums, pilot_readings: Floats) -> Floats:
    """For each test, twice the log likelihood ratio for the errors that such a pilot makes."""
    readings = np.minimum(pilot_readings, _LONGEST_PILOT) / _PILOT_DISCOUNT
    misjudged_noise = _rescaled(sums, readings)
    return np.array(
        [
            _shifted(sums.residual, sums.rounds, spread=1 / readings),
            _shifted(sums.residual_times_signal, sums.signal_squared, spread=1 / readings),
            misjudged_noise,
            misjudged_noise,
        ]
    )


def _shifted(score: Floats, information: Floats, spread: Floats | float = 1.0) -> Floats:
    """Twice the log likelihood ratio for a shift in mean, averaged over N(0, spread)."""
    precision = 1 + spread * information
    return spread * score * score / precision - np.log(precision)


def _rescaled(sums: Sums, readings: Floats) -> Floats:
    """The same for a change in precision, averaged over χ² with so many degrees, over those."""
    degrees = readings + sums.rounds
    twice: Floats = (
        2 * (gammaln(degrees / 2) - gammaln(readings / 2))
        - sums.rounds * np.log(readings / 2)
        - degrees * np.log1p(sums.residual_squared / readings)
        + sums.residual_squared
    )
    return twice


def _widened(sums: Sums, variance: float) -> Floats:
    """Twice the log likelihood ratio for residuals of this variance."""
    return sums.residual_squared * (1 - 1 / variance) - sums.rounds * log(variance)
