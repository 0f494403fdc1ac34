"""A stress test as heat maps. A cell's colour says no more than its interval does."""

from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.transforms import ScaledTranslation

from ...mechanism.errors import InputError, suggestion
from ..attacks.cell import METRICS
from ..attacks.stress_result import Stress
from ..evidence import WORTHWHILE
from .style import (
    POINTS_AN_INCH,
    TITLE_SIZE,
    compact,
    literal,
    prepared,
    shortened,
    text_width,
    wrapped,
)

_FINE = "#dcebf5"
_HATCH = "#c4c4c4"
_PALEST, _DARKEST = 0.2, 0.9
_MANY_ROWS = 20
"""A map with more rows has the defences' names on top too."""
_MOST_NAMED = 3
"""A title counts any more defences than this."""
_SLANT = 35
"""Of the defences' names, in degrees."""
# In points.
_LETTERING = 8.5
_ATTACK_WIDTH = 190
_DEFENCE_WIDTH = 110
_CELL_WIDTH = 42
_CELL_HEIGHT = 17
_KEY_WIDTH = 310
_KEY_HEIGHT = 34
_LINE_HEIGHT = 14
_MARGIN = 45
"""For an axis's ticks and label."""
_GRAVEST = 10
"""A cell is darkest this many units past its limit."""


class _Words(NamedTuple):
    figure: str
    harm: str
    """What an attack does where its cell is red."""
    bad: str
    fine: str


_WORDS = {
    "mse_ratio": _Words(
        figure="the MSE divided by the target", harm="breaks the target", bad="lost", fine="held"
    ),
    "spending_ratio": _Words(
        figure="spending divided by the plan",
        harm="raises spending",
        bad="over the plan",
        fine="within it",
    ),
    "attacker_gain": _Words(
        figure="an attacker's gain a round, shaded as a share of pay",
        harm="pays",
        bad="pays",
        fine="does not pay",
    ),
    "truthful_loss": _Words(
        figure="another sensor's loss a round, shaded as a share of pay",
        harm="costs the other sensors",
        bad="a loss",
        fine="no loss",
    ),
    "negative_share": _Words(
        figure="the share of payments that are negative",
        harm="comes with fines",
        bad="some",
        fine="none",
    ),
}


class _Scale(NamedTuple):
    """How a figure is coloured. Each field is one number, or one for each cell."""

    limit: Any
    """Above this it is bad."""
    unit: Any
    """In which its distance from the limit is measured."""


def _scale(result: Stress, metric: str) -> _Scale:
    if metric == "mse_ratio":
        return _Scale(limit=1 + result.settings["tolerance"], unit=1.0)
    if metric == "spending_ratio":
        return _Scale(limit=1 + WORTHWHILE, unit=1.0)
    if metric == "negative_share":
        return _Scale(limit=0.0, unit=0.1)
    cells = result.cells
    # Tests stored without their number of recruits have only the share that was asked for.
    recruits = cells["recruits"].fillna((cells["attackers"] / cells["share"]).max())
    pay = cells["planned_spending"] / recruits
    return _Scale(limit=WORTHWHILE * pay, unit=pay)


def judged(result: Stress, metric: str) -> pd.DataFrame:
    """For each cell: its `value`, a `state` (bad, fine or open), and a `severity` from 0 to 1.

    The severity comes from the mild end of the interval, so noise cannot make a cell look grave.
    """
    if metric not in METRICS:
        raise InputError(f"There is no metric {metric!r}. {suggestion(metric, METRICS)}")
    cells = result.cells
    value = cells[metric]
    low, high = cells[f"{metric}_low"], cells[f"{metric}_high"]
    limit, unit = _scale(result, metric)
    if metric == "mse_ratio":
        bad = cells["target"] == "lost"
        fine = cells["target"] == "held"
    elif metric == "attacker_gain":
        bad = cells["verdict"] == "pays"
        fine = cells["verdict"] == "does_not_pay"
    else:
        bad = low > limit
        fine = high <= limit
    severity = np.log1p(((low - limit) / unit).clip(0, _GRAVEST)) / np.log1p(_GRAVEST)
    return pd.DataFrame(
        {
            "value": value.mask(value.abs() < 1e-9 * unit, 0.0),  # rounding error
            "state": np.select([bad, fine], ["bad", "fine"], "open"),
            "severity": severity.where(bad, 0.0),
        }
    )


def finding(result: Stress, metric: str) -> str:
    """What a heat map shows, in a sentence."""
    attacked = result.cells["share"] > 0
    states = judged(result, metric)["state"][attacked]
    seen = states.groupby(result.cells["defence"], sort=False).agg(set)  # by defence
    harm = _WORDS[metric].harm
    if len(seen) == 1:
        if "bad" in seen.iloc[0]:
            return f"Some attack {harm}"
        if "open" in seen.iloc[0]:
            return f"It is undecided whether an attack {harm}"
        return f"No attack tried {harm}"
    if safe := [str(name) for name, own in seen.items() if own == {"fine"}]:
        under = " or ".join(safe)
        if len(safe) == len(seen):
            under = "any defence"
        elif len(safe) > _MOST_NAMED:
            under = f"{len(safe):,} of the {len(seen):,} defences"
        return f"No attack tried {harm} under {under}"
    if all("bad" in own for own in seen):
        return f"Under every defence, some attack {harm}"
    return f"No defence is shown to stop every attack that {harm}"


def _short(value: float) -> str:
    """Few enough characters to fit a cell."""
    if 0.01 <= abs(value) < 10:
        return f"{value:.2f}"
    if np.isnan(value):
        return "–"
    return compact(value, digits=3 if 10 <= abs(value) < 1e4 else 1)


def _span(counts: pd.Series) -> str:
    """Defences may recruit different numbers."""
    least, most = counts.min(), counts.max()
    return f"{least:,.0f}" if least == most else f"{least:,.0f}–{most:,.0f}"


def _rows(cells: pd.DataFrame) -> list[pd.DataFrame]:
    """In a small crowd, two shares can be the same attackers. Those make one row."""
    rows: dict[tuple[object, ...], pd.DataFrame] = {}
    for attack, own in cells.groupby("attack", sort=False):
        for _, row in own.groupby("share"):
            rows.setdefault((attack, *row["attackers"]), row)
    return list(rows.values())


def _row_label(row: pd.DataFrame) -> str:
    if not row["attackers"].any():
        return "no attack"
    attack = shortened(literal(row["attack"].iloc[0]), _ATTACK_WIDTH, _LETTERING)
    return f"{attack} × {_span(row['attackers'])}"


def _column_labels(result: Stress) -> list[str]:
    defences = result.cells["defence"].unique()
    return [shortened(literal(name), _DEFENCE_WIDTH, _LETTERING) for name in defences]


def _widest(labels: list[str]) -> float:
    return max(text_width(label, _LETTERING) for label in labels)


def _names_height(result: Stress) -> float:
    return float(np.sin(np.radians(_SLANT))) * _widest(_column_labels(result)) + _LINE_HEIGHT


def _map_width(result: Stress) -> float:
    return float(max(_CELL_WIDTH * result.cells["defence"].nunique(), _KEY_WIDTH))


def _title(result: Stress, metric: str) -> list[str]:
    return wrapped(literal(finding(result, metric)), 0.95 * _map_width(result), TITLE_SIZE)


def _size(result: Stress, metrics: tuple[str, ...]) -> tuple[float, float]:
    """In inches: room for the labels and the key, and so much for each cell."""
    rows = _rows(result.cells)
    width = _MARGIN + _widest([_row_label(row) for row in rows]) + _map_width(result)
    height = _MARGIN + _names_height(result) + _CELL_HEIGHT * len(rows) + _KEY_HEIGHT
    height += _LINE_HEIGHT * max(len(_title(result, metric)) for metric in metrics)
    if len(rows) > _MANY_ROWS:  # the names on top lean out to the right
        width += _widest(_column_labels(result)) / 2
        height += _names_height(result)
    return len(metrics) * width / POINTS_AN_INCH, height / POINTS_AN_INCH


def plot_stress(result: Stress, ax: Axes | None = None, metric: str = "mse_ratio") -> Axes:
    """Draw a heat map of one figure, for every attack, number of attackers and defence.

    Red is shown to be bad for the estimator, blue is shown not to be, and hatched is undecided.

    Args:
        result: A result of `stress`.
        ax: The axes to draw on; by default new ones.
        metric: "mse_ratio", "spending_ratio", "attacker_gain", "truthful_loss" or "negative_share".

    Returns:
        The axes.
    """
    cells = result.cells.join(judged(result, metric))
    rows = _rows(cells)
    defences = list(cells["defence"].unique())
    if ax is None:
        _, ax = plt.subplots(figsize=_size(result, (metric,)), layout="constrained")
    crowd = f" (of {_span(cells['recruits'])} recruits)" if cells["recruits"].notna().all() else ""
    side = f"attack × attackers{crowd}"
    if text_width(side, TITLE_SIZE) > _CELL_HEIGHT * len(rows) + _MARGIN:
        side = ""
    prepared(ax, "", "defence", side).grid(False)
    above = _names_height(result) if len(rows) > _MANY_ROWS else 0
    title = "\n".join(_title(result, metric))
    ax.set_title(title, loc="left", fontsize=TITLE_SIZE, y=1, pad=_KEY_HEIGHT + above)
    for place, row in enumerate(rows):
        for cell in row.itertuples():
            _draw_cell(
                ax, defences.index(cell.defence), place, cell.value, cell.state, cell.severity
            )
    ax.set(xlim=(-0.5, len(defences) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    _label_sides(ax, rows, _column_labels(result), on_top_too=bool(above))
    _add_key(ax, _WORDS[metric], above)
    return ax


def _label_sides(ax: Axes, rows: list[pd.DataFrame], defences: list[str], on_top_too: bool) -> None:
    """Name the rows and columns, and rule a line between attacks."""
    attacks = [row["attack"].iloc[0] for row in rows]
    ax.set_yticks(range(len(rows)), map(_row_label, rows), fontsize=_LETTERING)
    slanted: dict[str, Any] = {"fontsize": _LETTERING, "rotation": _SLANT}
    ax.set_xticks(range(len(defences)), defences, ha="right", **slanted)
    ax.tick_params(top=on_top_too, labeltop=on_top_too)
    for tick in ax.xaxis.get_major_ticks():
        tick.label2.set(ha="left", **slanted)
    edges = [row - 0.5 for row in range(1, len(rows)) if attacks[row] != attacks[row - 1]]
    ax.hlines(edges, -0.5, len(defences) - 0.5, color="#888888", linewidth=0.6)


def _draw_cell(ax: Axes, x: int, y: int, value: float, state: str, severity: float) -> None:
    red = colormaps["Reds"](_PALEST + (_DARKEST - _PALEST) * severity)
    face = {"bad": red, "fine": _FINE, "open": "white"}[state]
    hatch = "////" if state == "open" else None
    box = Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=face, edgecolor=_HATCH, hatch=hatch, lw=0)
    ax.add_artist(box).set_in_layout(False)
    ax.text(
        x,
        y,
        f"{_short(value)}?" if state == "open" else _short(value),
        ha="center",
        va="center",
        fontsize=8,
        color="white" if severity > 0.6 else "black",
        weight="bold" if state == "bad" else "normal",
        in_layout=False,
    )


def _add_key(ax: Axes, words: _Words, above: float) -> None:
    lift = ScaledTranslation(0, above / POINTS_AN_INCH, ax.figure.dpi_scale_trans)
    key = [
        Patch(facecolor=colormaps["Reds"](0.5), label=words.bad),
        Patch(facecolor=_FINE, label=words.fine),
        Patch(facecolor="white", edgecolor=_HATCH, hatch="////", label="undecided (?)"),
    ]
    ax.legend(
        handles=key,
        title=f"Each figure is {words.figure}.",
        alignment="left",
        loc="lower left",
        bbox_to_anchor=(0, 1),
        bbox_transform=ax.transAxes + lift,
        ncols=3,
        frameon=False,
        borderpad=0,
        borderaxespad=0.3,
        fontsize=_LETTERING,
        title_fontsize=_LETTERING,
    )


def stress_figure(
    result: Stress, metrics: tuple[str, ...] = ("mse_ratio", "attacker_gain")
) -> Figure:
    figure = Figure(_size(result, metrics), layout="constrained")
    for ax, metric in zip(figure.subplots(1, len(metrics), squeeze=False)[0], metrics, strict=True):
        plot_stress(result, ax, metric)
    return figure
