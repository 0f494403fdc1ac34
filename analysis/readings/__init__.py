"""Real readings: a scenario fitted to them, and its promise tried on items that it has not seen."""

from .calibration import calibrate
from .playback import replay
from .plots import plot_replay

__all__ = ["calibrate", "plot_replay", "replay"]
