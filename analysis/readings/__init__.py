"""Real readings: a scenario fitted to them, its promise tried on others, and people paid."""

from .calibration import calibrate
from .playback import Replay, replay

__all__ = ["Replay", "calibrate", "replay"]
