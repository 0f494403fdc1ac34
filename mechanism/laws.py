"""The joint law of the reports that linear strategies and rings send."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats, ratio
from .sharing import SIGNS, Sharing
from .strategy import Profile, Signal


class SharedNoise(NamedTuple):
    """Two sensors' reports have the covariance Σ sign·loading·loading, over all of these."""

    sign: float
    loading: Floats


class ReportLaw(NamedTuple):
    """One of the two reports, "estimate" or "measurement", for every sensor."""

    own: Floats
    """Its multiple of the sensor's own measurement."""
    alone: Signal
    """Its law, without the noise that it shares with others in a ring."""
    shared: list[SharedNoise]

    def spread(self, prior: float) -> Floats:
        """Its standard deviation."""
        shared = sum(each.sign * each.loading**2 for each in self.shared)
        spread: Floats = np.sqrt(self.alone.gain**2 / prior + self.alone.noise + shared)
        return spread


def report_law(
    report: str, profile: Profile, rings: Sequence[Sharing], prior: float, recruited: Bools | None
) -> ReportLaw:
    """`recruited` is None if everyone is. The others report nothing."""
    effort = profile.effort
    if report == "estimate":
        own = profile.estimate_scale * (effort / (prior + effort))
        bias, added = profile.estimate_bias, profile.estimate_noise
    else:
        own = profile.measurement_scale * (effort > 0)
        bias, added = profile.measurement_bias, profile.measurement_noise
    gain = own + sum(ring.pooled[report] for ring in rings) if rings else own
    alone = Signal(gain, bias, noise=ratio(own * own, effort) + added**2)
    if recruited is not None:
        alone = Signal._make(np.where(recruited, column, 0.0) for column in alone)
    shared: list[SharedNoise] = []
    for ring in rings:
        shared += map(SharedNoise, SIGNS, ring.factors(report, own, effort))
    return ReportLaw(own, alone, shared)
