"""Sensors whose figures print the same share a row of a table."""

import pandas as pd

from .layout import number

_MOST_GROUPED = 20_000
"""In a table with more distinct rows, too few are shown for sharing them to help."""


def shared_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The first of each kind of row, with all who share it named in the column `sensor`.

    The index must be each sensor's place in the roster.
    """
    figures = rows.drop(columns="sensor")
    exact_kind = figures.groupby(list(figures), dropna=False, sort=False).ngroup()
    distinct = figures[~exact_kind.duplicated()].set_axis(exact_kind.unique())
    if len(distinct) > _MOST_GROUPED:
        return rows
    printed = distinct.map(number)
    kind = exact_kind.map(printed.groupby(list(printed), sort=False).ngroup())
    places = rows.index.to_series().groupby(kind, sort=False).agg(["min", "max", "size"])
    shown = rows.loc[places["min"]].copy()
    shown["sensor"] = [
        _named(rows["sensor"], first, last, count)
        for first, last, count in places.itertuples(index=False)
    ]
    return shown


def _named(names: pd.Series, first: int, last: int, count: int) -> str:
    if count == 1:
        return str(names[first])
    if count == 2:
        return f"{names[first]} and {names[last]}"
    if last - first + 1 == count:
        return f"{names[first]} to {names[last]} ({count:,})"
    return f"{names[first]} and {count - 1:,} others"
