"""What the report on a comparison of payment rules says."""

from ..comparison import Comparison
from ..plots.comparison import comparison_figure
from .contents import Contents, Picture, Section, counted
from .verdict import Verdict


def of_comparison(result: Comparison) -> Contents:
    footing, *methods = result.assumptions
    every_figure = result.table().set_index("rule").T.rename_axis("figure").reset_index()
    sections = [
        Section("The rules side by side", picture=Picture.of(comparison_figure(result))),
        Section("Every figure", "Low and high are the ends of a 95% interval.", table=every_figure),
    ]
    about = f"This compares {counted(len(result.rules), 'payment rule')}. {' '.join(methods)}"
    return Contents(result.answer, about, [Verdict("The footing.", footing, good=None)], sections)
