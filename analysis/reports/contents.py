"""What a report's page is made of."""

import base64
import io
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from ..plots.style import compact
from .verdict import Verdict

_DOTS_AN_INCH = 150
_PIXELS_AN_INCH = 110


class Picture(NamedTuple):
    png: str
    """In base 64."""
    width: int
    """On the page, so that the lettering has one size in all pictures."""

    @classmethod
    def of(cls, figure: Figure) -> "Picture":
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=_DOTS_AN_INCH)
        width = round(_PIXELS_AN_INCH * figure.get_figwidth())
        return cls(base64.b64encode(buffer.getvalue()).decode(), width)


class Section(NamedTuple):
    title: str
    note: str = ""
    picture: Picture | None = None
    table: pd.DataFrame | None = None


class Contents(NamedTuple):
    title: str
    """The main finding."""
    about: str
    verdicts: list[Verdict]
    sections: list[Section]


def with_interval(mean: float, low: float, high: float) -> str:
    """For a table's cell. An interval that is too narrow to show is left out."""
    if compact(low) == compact(high):
        return compact(mean)
    return f"{compact(mean)}\n({compact(low)} to {compact(high)})"
