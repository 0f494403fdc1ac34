"""The honest sensor as a Mesa agent."""

from typing import Any

import numpy as np

from .bystander import Bystander


class HonestSensor(Bystander):
    """Measures at a known precision, in an unannounced share of rounds, and never lies."""

    def __init__(
        self, model: Any, precision: float, audit_rate: float, rng: np.random.Generator
    ) -> None:
        super().__init__(model)
        self.precision, self.audit_rate, self._stream = precision, audit_rate, rng
        self.reading = np.nan
        """The latest measurement, as a distance from the prior mean; NaN in a round with none."""

    def measure(self, signal: float) -> float:
        noise, chance = self._stream.standard_normal(), self._stream.random()
        self.reading = signal + noise / self.precision**0.5 if chance < self.audit_rate else np.nan
        return self.reading
