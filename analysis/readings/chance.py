"""When a finding is beyond chance."""

from scipy.special import ndtri

FALSE_ALARMS = 1e-3
ENOUGH = 30
"""Values that give a variance to about a quarter: √(2/30)."""


def beyond_chance(tests: int = 1) -> float:
    """The standard errors that the largest of so many estimates seldom strays."""
    return float(-ndtri(FALSE_ALARMS / (2 * tests)))
