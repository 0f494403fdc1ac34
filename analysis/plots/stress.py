"""A stress test as heat maps. A cell's colour says no more than its interval does."""

import textwrap
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.transforms import ScaledTranslation

from ...mechanism.errors import InputError, suggestion
from ..attacks.stress_result import METRICS, Stress
from ..evidence import WORTHWHILE
from .style import compact, literal, prepared

_FINE, _HATCH = "#dcebf5", "#c4c4c4"
_MANY_ROWS, _NAMES_HEIGHT = 20, 54
"""A map with more rows has the defences' names on top too, which take this many points."""
_PALEST, _DARKEST = 0.2, 0.9


class _Words(NamedTuple):
    figure: str
    harm: str
    """What an attack does where its cell is red."""
    bad: str
    fine: str


_WORDS = {
    "mse_ratio": _Words("the MSE divided by the target", "breaks the target", "lost", "held"),
    "spending_ratio": _Words(
        "spending divided by the plan", "raises spending", "over the plan", "within it"
    ),
    "attacker_gain": _Words(
        "an attacker's gain a round, shaded as a share of pay", "pays", "pays", "does not pay"
    ),
    "truthful_loss": _Words(
        "another sensor's loss a round, shaded as a share of pay",
        "costs the other sensors",
        "a loss",
        "no loss",
    ),
    "negative_share": _Words(
        "the share of payments that are negative", "comes with fines", "some", "none"
    ),
}


def judged(result: Stress, metric: str) -> pd.DataFrame:
    """For each cell: its `value`, a `state` (bad, fine or open), and a `severity` from 0 to 1.

    The severity comes from the mild end of the interval, so noise cannot make a cell look grave.
    """
    if metric not in METRICS:
        raise InputError(f"There is no metric {metric!r}. {suggestion(metric, METRICS)}")
    cells = result.cells
    value, low, high = (cells[metric + end] for end in ("", "_low", "_high"))
    # Tests stored without their number of recruits have only the share that was asked for.
    recruits = cells["recruits"].fillna((cells["attackers"] / cells["share"]).max())
    pay = cells["planned_spending"] / recruits
    limit, unit = {
        "mse_ratio": (1 + result.settings["tolerance"], 1.0),
        "spending_ratio": (1 + WORTHWHILE, 1.0),
        "negative_share": (0.0, 0.1),
    }.get(metric, (WORTHWHILE * pay, pay))
    bad, fine = low > limit, high <= limit
    if metric == "mse_ratio":
        bad, fine = cells["target"] == "lost", cells["target"] == "held"
    elif metric == "attacker_gain":
        bad, fine = cells["verdict"] == "pays", cells["verdict"] == "does_not_pay"
    severity = np.log1p(((low - limit) / unit).clip(0, 10)) / np.log1p(10)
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
    seen, harm = states.groupby(result.cells["defence"], sort=False).agg(set), _WORDS[metric].harm
    if len(seen) == 1:
        if "bad" in seen.iloc[0]:
            return f"Some attack {harm}"
        undecided = "open" in seen.iloc[0]
        return (
            f"It is undecided whether an attack {harm}" if undecided else f"No attack tried {harm}"
        )
    if safe := [str(name) for name, own in seen.items() if own == {"fine"}]:
        under = "any defence" if len(safe) == len(seen) else " or ".join(safe)
        return f"No attack tried {harm} under {under}"
    if all("bad" in own for own in seen):
        return f"Under every defence, some attack {harm}"
    return f"No defence is shown to stop every attack that {harm}"


def _short(value: float) -> str:
    """Few enough characters to fit a cell."""
    if 0.01 <= abs(value) < 10:
        return f"{value:.2f}"
    return "–" if np.isnan(value) else compact(value, 3 if 10 <= abs(value) < 1e4 else 1)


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


def _size(result: Stress, panels: int) -> tuple[float, float]:
    columns = result.cells["defence"].nunique()
    return panels * max(2 + 0.58 * columns, 5.6), 2.2 + 0.235 * len(_rows(result.cells))


def plot_stress(result: Stress, ax: Axes | None = None, metric: str = "mse_ratio") -> Axes:
    """One figure for every attack, number of attackers and defence.

    Red is shown to be bad for the estimator, blue is shown not to be, and hatched is undecided.
    """
    cells = result.cells.join(judged(result, metric))
    rows, defences, words = _rows(cells), list(cells["defence"].unique()), _WORDS[metric]
    ax = ax or plt.subplots(figsize=_size(result, 1), layout="constrained")[1]
    crowd = f" (of {_span(cells['recruits'])} recruits)" if cells["recruits"].notna().all() else ""
    title = textwrap.fill(literal(finding(result, metric)), max(6 * len(defences), 44))
    prepared(ax, "", "defence", f"attack × attackers{crowd}" if len(rows) > 8 else "").grid(False)
    above = _NAMES_HEIGHT if len(rows) > _MANY_ROWS else 0
    ax.set_title(title, loc="left", fontsize=11, y=1, pad=34 + above)
    for place, row in enumerate(rows):
        for cell in row.itertuples():
            _draw_cell(
                ax, defences.index(cell.defence), place, cell.value, cell.state, cell.severity
            )
    ax.set(xlim=(-0.5, len(defences) - 0.5), ylim=(len(rows) - 0.5, -0.5))

    attacks = [row["attack"].iloc[0] for row in rows]
    labels = [
        f"{literal(attack)} × {_span(row['attackers'])}" if row["attackers"].any() else "no attack"
        for attack, row in zip(attacks, rows, strict=True)
    ]
    ax.set_yticks(range(len(rows)), labels, fontsize=8.5)
    ax.set_xticks(
        range(len(defences)), map(literal, defences), fontsize=8.5, rotation=35, ha="right"
    )
    ax.tick_params(top=bool(above), labeltop=bool(above))
    for tick in ax.xaxis.get_major_ticks():
        tick.label2.set(fontsize=8.5, rotation=35, ha="left")
    edges = [row - 0.5 for row in range(1, len(rows)) if attacks[row] != attacks[row - 1]]
    ax.hlines(edges, -0.5, len(defences) - 0.5, color="#888888", linewidth=0.6)
    _add_key(ax, words, above)
    return ax


def _draw_cell(ax: Axes, x: int, y: int, value: float, state: str, severity: float) -> None:
    red = colormaps["Reds"](_PALEST + (_DARKEST - _PALEST) * severity)
    face = {"bad": red, "fine": _FINE, "open": "white"}[state]
    hatch = "////" if state == "open" else None
    box = Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=face, edgecolor=_HATCH, hatch=hatch, lw=0)
    ax.add_artist(box).set_in_layout(False)
    ax.text(
        x,
        y,
        _short(value) + "?" * (state == "open"),
        ha="center",
        va="center",
        fontsize=8,
        color="white" if severity > 0.6 else "black",
        weight="bold" if state == "bad" else "normal",
        in_layout=False,
    )


def _add_key(ax: Axes, words: _Words, above: float) -> None:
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
        bbox_transform=ax.transAxes + ScaledTranslation(0, above / 72, ax.figure.dpi_scale_trans),
        ncols=3,
        frameon=False,
        borderpad=0,
        borderaxespad=0.3,
        fontsize=8.5,
        title_fontsize=8.5,
    )


def stress_figure(
    result: Stress, metrics: tuple[str, ...] = ("mse_ratio", "attacker_gain")
) -> Figure:
    figure = Figure(_size(result, len(metrics)), layout="constrained")
    for ax, metric in zip(figure.subplots(1, len(metrics), squeeze=False)[0], metrics, strict=True):
        plot_stress(result, ax, metric)
    return figure
