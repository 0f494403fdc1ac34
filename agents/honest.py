"""The honest sensor as a Mesa agent."""

from typing import Any

import numpy as np

from .bystander import Bystander


class HonestSensor(Bystander):
    """Measures at a known precision, in an unannounced share of rounds, and never lies.

    Args:
        model: The game.
        precision: One over the variance of its error.
        audit_rate: The share of rounds in which it measures.
        rng: Its own random stream.

    Attributes:
        reading: Its latest measurement, as a distance from the prior mean; NaN if it made none.
    """

    def __init__(
        self, model: Any, precision: float, audit_rate: float, rng: np.random.Generator
    ) -> None:
        super().__init__(model)
        self.precision = precision
        self.audit_rate = audit_rate
        self._stream = rng
        self.reading = np.nan

    def reseed(self, rng: np.random.Generator) -> None:
        """Take all later draws from another stream.

        Args:
            rng: The new stream.
        """
        self._stream = rng

    def measure(self, signal: float) -> float:
        """Take this round's reading, if there is an audit.

        Args:
            signal: What all sensors measure: the truth, plus any error that they share.

        Returns:
            The reading, or NaN in a round with no audit.
        """
        self.reading = signal + self.draw_error()
        return self.reading

    def draw_error(self) -> float:
        """Draw whether the next round has an audit, and how far out its reading is.

        Returns:
            The reading less the signal, or NaN if there is no audit.
        """
        error: float = self._stream.standard_normal() / self.precision**0.5
        return error if self._stream.random() < self.audit_rate else np.nan
