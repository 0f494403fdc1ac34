"""Real readings: a scenario fitted to them, and its promise tried on items that it has not seen."""

from .calibration import calibrate
from .playback import Replay, replay

__all__ = ["Replay", "calibrate", "replay"]
