"""Sensors whose readings say nothing, and a fit without them.

Such a sensor's gain is next to 0, and a measurement is a reading divided by the gain. Whoever was
compared with it would be paid or fined vast sums at random.
"""

from dataclasses import dataclass

import numpy as np

from ...mechanism.arrays import Bools, Floats
from ...mechanism.errors import InputError
from .chance import ENOUGH, beyond_chance
from .fit import Model, fit_shared
from .inputs import Readings
from .noise import Noise

# A correlation with the signal, and how many times less precise than the crowd a sensor is too.
_HARDLY = 0.3
_HARDLY_BEHIND = 5
_WEAKLY = 0.5
_WEAKLY_BEHIND = 20


@dataclass(frozen=True, kw_only=True, eq=False)
class UsefulFit:
    readings: Readings
    """Those of the sensors that were kept."""
    model: Model
    noise: Noise
    worthless: Bools
    """An entry for each sensor that there was at first."""
    warning: str
    """Names those sensors, and is empty if there are none."""

    def with_own_warning(self, found: dict[str, str]) -> dict[str, str]:
        message = f"{self.warning} {found.get('unrelated_sensors', '')}".strip()
        return found | {"unrelated_sensors": message} if message else found


def fit_useful(readings: Readings) -> UsefulFit:
    """Fit, leave out the worthless sensors, and fit again until none is left."""
    worthless = np.zeros(len(readings.sensors), bool)
    kept = readings
    model, noise = fit_shared(kept)
    found = _worthless(kept, model)
    while found.any():
        worthless[~worthless] = found
        kept = readings.without(worthless)
        if not (kept.by_item() > 1).any():
            raise InputError(
                f"{readings.source}: the readings of {readings.named(worthless)} follow the rest "
                "no more than chance would, which leaves nobody to compare the rest with. Add "
                "sensors, or choose the right columns with --reading."
            )
        model, noise = fit_shared(kept)
        found = _worthless(kept, model)
    warning = ""
    if worthless.any():
        warning = (
            f"The readings of {readings.named(worthless)} follow the others no more than chance "
            "would, and are worthless. They were left out of the fit and are not recruited, so "
            "nobody is paid against them. If that is another quantity, choose the sensors with "
            "--reading."
        )
    return UsefulFit(readings=kept, model=model, noise=noise, worthless=worthless, warning=warning)


def correlations(model: Model) -> Floats:
    """How far each sensor's measurements follow the signal, under the fit."""
    return 1 / np.sqrt(1 + model.prior.precision / model.precision)


def hardly_follow(readings: Readings, model: Model) -> Bools:
    """The sensors with readings enough to show that they follow the signal little, if at all."""
    weak = correlations(model) < _HARDLY
    return weak & ~_clearly_follow(readings, model) & (readings.by_sensor() >= ENOUGH)


def _clearly_follow(readings: Readings, model: Model) -> Bools:
    return correlations(model) * np.sqrt(readings.by_sensor()) >= beyond_chance()


def _worthless(readings: Readings, model: Model) -> Bools:
    """A crowd in which all are weak may still be of use, so one must also be far behind."""
    clear = _clearly_follow(readings, model)
    usual = np.median(model.precision[clear]) if clear.any() else np.median(model.precision)
    behind = usual / model.precision
    weak = ~clear & (correlations(model) < _WEAKLY) & (readings.by_sensor() > 0)
    far_behind = weak & (behind > _WEAKLY_BEHIND)
    return np.asarray(far_behind | (hardly_follow(readings, model) & (behind > _HARDLY_BEHIND)))
