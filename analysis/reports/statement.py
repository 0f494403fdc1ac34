"""One verdict, as it is printed and as it is given in JSON."""

from typing import NamedTuple


class Verdict(NamedTuple):
    headline: str
    detail: str
    good: bool | None
    """None where it is undecided."""
