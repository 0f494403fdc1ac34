"""The old place of `scenario.assignments`, until its importers have moved."""

from collections.abc import Iterator

from ...mechanism.arrays import Floats
from ..scenario import Scenario
from ..scenario.assignments import count_attackers as count_attackers
from ..scenario.assignments import place_attackers as place_attackers
from ..scenario.roster import Assignment


def assignments(scenario: Scenario, asked: Floats) -> Iterator[Assignment]:
    return scenario.assignments()
