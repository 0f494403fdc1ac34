"""From the files that people have to readings: columns, times, clocks and faulty values.

`load_readings` takes all the steps. Whoever may not average or screen, as when paying people,
starts with `read_entries` and takes only some.
"""

from .data import Readings
from .entries import Entries
from .findings import Findings
from .gathering import read_entries
from .joining import Loaded, as_readings, load_readings, on_one_clock
from .names import likely_the_same, similar_names
from .options import Missing, Names, Options, Sources, Where
from .repeats import refuse_second_values, without_copies

__all__ = [
    "Entries",
    "Findings",
    "Loaded",
    "Missing",
    "Names",
    "Options",
    "Readings",
    "Sources",
    "Where",
    "as_readings",
    "likely_the_same",
    "load_readings",
    "on_one_clock",
    "read_entries",
    "refuse_second_values",
    "similar_names",
    "without_copies",
]
