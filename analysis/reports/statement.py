"""One verdict, as it is printed and as it is given in JSON."""

from typing import NamedTuple


class Verdict(NamedTuple):
    headline: str
    detail: str
    good: bool | None
    """None where it is undecided."""
    assumptions: str = ""
    """What the headline rests on, as a clause. The headline says it too."""
