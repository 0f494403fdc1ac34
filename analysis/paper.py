"""The four figures of the paper's experiments, each with its table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..simulator.results.folders import staged
from ..simulator.scenario import Scenario
from ..simulator.tables import write_csv
from .frontiers import frontier
from .plots.style import COLOURS, add_legend, prepared

TARGETS = (2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 70, 85, 100)


class _Comparison(NamedTuple):
    """A figure with a curve for each value of one key."""

    title: str
    key: str
    column: str
    """The key's name in the figure's table."""
    labels: Mapping[Any, str]
    """By value."""


_COMPARISONS = {
    "samples": _Comparison(
        title="Finer steps of effort cost less (100 sensors)",
        key="sensors.max_samples",
        column="max_samples",
        labels={eta: f"{eta} steps (η = {eta})" for eta in (2, 4, 100)},
    ),
    "crowd_size": _Comparison(
        title="A larger crowd costs less (2 steps of effort)",
        key="sensors.count",
        column="sensors",
        labels={count: f"{count:,} sensors" for count in (100, 500, 1000)},
    ),
    "m2_against_m1": _Comparison(
        title="Hiring at full effort alone costs more (100 sensors, 2 steps of effort)",
        key="mechanism.kind",
        column="kind",
        labels={"m2": "full effort (m2)", "m1": "any effort (m1)"},
    ),
}


def reproduce_paper(
    out: str | Path | None = None, *, seed: int = 0, overwrite: bool = False
) -> dict[str, pd.DataFrame]:
    """Work out the four figures of the paper's experiments.

    Args:
        out: A folder in which to save each figure as a PNG, beside its table as CSV.
        seed: The seed from which the sensors are drawn.
        overwrite: Whether to replace what is already in that folder.

    Returns:
        The figures' tables, named "population", "samples", "crowd_size" and "m2_against_m1".
    """
    scenario = Scenario(
        seed=seed,
        world={"prior_variance": 1000.0},
        mechanism={"target_mse": TARGETS[-1]},
        sensors=[{"population": "paper", "count": 100, "max_samples": 2}],
    )
    costs = scenario.roster.costs
    targets = [target for target in TARGETS if target >= scenario.goal.mse(costs.max_effort)]
    people = {"least_variance": 1 / costs.max_effort, "full_cost": costs(costs.max_effort)}
    tables = {"population": pd.DataFrame({"name": scenario.roster.names, **people})}
    for name, comparison in _COMPARISONS.items():
        curves = {
            value: frontier(scenario.override({comparison.key: value}), targets)
            for value in comparison.labels
        }
        stacked = pd.concat(curves, names=[comparison.column])
        tables[name] = stacked.reset_index(comparison.column).reset_index(drop=True)
    if out is not None:
        with staged(out, overwrite) as folder:
            for name, table in tables.items():
                figure = _population(table) if name == "population" else _comparison(name, table)
                figure.savefig(folder / f"{name}.png", dpi=130)
                write_csv(table, folder / f"{name}.csv")
    return tables


def _population(table: pd.DataFrame) -> Figure:
    figure = Figure((7.5, 5.5), layout="constrained")
    (top, corner), (main, side) = figure.subplots(
        2, 2, sharex="col", sharey="row", width_ratios=[4, 1], height_ratios=[1, 3.5]
    )
    corner.remove()
    variance = table["least_variance"]
    cost = table["full_cost"]
    prepared(main, "", "noise variance at full effort", "cost of full effort").set_xscale("log")
    main.scatter(variance, cost, s=18, color=COLOURS[0])
    main.xaxis.set_major_formatter("{x:,.0f}")
    bars: dict[str, Any] = {"color": COLOURS[0], "edgecolor": "white"}
    prepared(top, "The 100 sensors differ in noise and in cost", "", "sensors")
    top.hist(variance, np.geomspace(100, 10_000, 25), **bars)
    prepared(side, "", "sensors", "").hist(cost, 20, orientation="horizontal", **bars)
    return figure


def _comparison(name: str, table: pd.DataFrame) -> Figure:
    """The curves, and beneath them their differences, which can be too small to see above."""
    comparison = _COMPARISONS[name]
    labels = comparison.labels
    figure = Figure((7.5, 6), layout="constrained")
    payments, savings = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    wide = table.pivot(index="target_mse", columns=comparison.column, values="total_payment")
    first = next(iter(labels))
    prepared(payments, comparison.title, "", "least total payment").set(xscale="log", yscale="log")
    prepared(savings, "", "target MSE", f"% saved against\n{labels[first]}")
    for (value, label), colour, marker in zip(labels.items(), COLOURS, "os^", strict=False):
        style = {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.2}
        payments.plot(wide[value], label=label, **style)
        savings.plot(100 * (1 - wide[value] / wide[first]), **style)
    savings.set_xticks([3, 5, 10, 20, 50, 100])
    for axis in (savings.xaxis, payments.yaxis):
        axis.set_major_formatter("{x:,.0f}")
    add_legend(savings, source=payments)
    return figure
