"""What the report on a comparison of payment rules says."""

import pandas as pd

from ...simulator.layout import counted
from ..comparison import FIGURES, Comparison
from ..plots.comparison import comparison_figure
from .contents import Contents, Picture, Section, with_interval
from .verdict import Verdict

_IN_WORDS = {"inf": "no amount would", "nan": "unknown"}


def of_comparison(result: Comparison) -> Contents:
    rules = result.table()
    figure = comparison_figure(result)
    figure.suptitle("")  # the page's title says it
    in_figures = [name for name in rules if name.startswith(tuple(FIGURES))]
    sections = [
        Section("The rules side by side", picture=Picture.of(figure)),
        Section(
            "The figures",
            "Brackets hold a 95% interval; without them, there is none wide enough to show.",
            table=_figures(rules),
        ),
        Section("How each rule was played", table=rules.drop(columns=in_figures)),
    ]
    about = f"This compares {counted(len(rules), 'payment rule')}."
    assumed = [Verdict("", text, good=None) for text in result.assumptions]
    return Contents(result.answer, about, assumed, sections)


def _figures(rules: pd.DataFrame) -> pd.DataFrame:
    table = rules[["rule"]].copy()
    for name, heading in FIGURES.items():
        low = rules.get(f"{name}_low", rules[name])
        high = rules.get(f"{name}_high", rules[name])
        table[heading] = list(map(with_interval, rules[name], low, high))
        table[heading] = table[heading].replace(_IN_WORDS)
    return table
