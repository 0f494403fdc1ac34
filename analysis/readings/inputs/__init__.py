"""From the files that people have to readings: columns, times, clocks and faulty values."""

from .data import Readings
from .joining import Loaded, load_readings
from .options import Missing, Names, Options, Sources

__all__ = ["Loaded", "Missing", "Names", "Options", "Readings", "Sources", "load_readings"]
