"""The four figures of the paper's experiments, each with its table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..simulator.results.folders import staged
from ..simulator.scenario import Scenario
from ..simulator.tables import write_csv
from .frontiers import frontier
from .plots.style import COLOURS, add_legend, prepared

TARGETS = (2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 70, 85, 100)

# For each figure: its title, the column that tells its curves apart, its key, and their labels.
_COMPARISONS: Mapping[str, tuple[str, str, str, Mapping[Any, str]]] = {
    "samples": (
        "Finer steps of effort cost less (N = 100)",
        "max_samples",
        "sensors.max_samples",
        {eta: f"η = {eta}" for eta in (2, 4, 100)},
    ),
    "crowd_size": (
        "A larger crowd costs less (η = 2)",
        "sensors",
        "sensors.count",
        {count: f"N = {count}" for count in (100, 500, 1000)},
    ),
    "m2_against_m1": (
        "Full effort only costs more (N = 100, η = 2)",
        "kind",
        "mechanism.kind",
        {"m2": "m2", "m1": "m1"},
    ),
}


def reproduce_paper(
    out: str | Path | None = None, *, seed: int = 0, overwrite: bool = False
) -> dict[str, pd.DataFrame]:
    """The figures' tables, by name. With `out`, each is saved there as CSV beside its picture."""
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
    for name, (_, column, key, labels) in _COMPARISONS.items():
        curves = {value: frontier(scenario.override({key: value}), targets) for value in labels}
        tables[name] = pd.concat(curves, names=[column]).reset_index(column).reset_index(drop=True)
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
    variance, cost = table["least_variance"], table["full_cost"]
    prepared(main, "", "noise variance at full effort", "cost of full effort").set_xscale("log")
    main.scatter(variance, cost, s=18, color=COLOURS[0])
    main.xaxis.set_major_formatter("{x:,.0f}")
    bars: dict[str, Any] = {"color": COLOURS[0], "edgecolor": "white"}
    prepared(top, "The population of 100 sensors", "", "sensors")
    top.hist(variance, np.geomspace(100, 10_000, 25), **bars)
    prepared(side, "", "sensors", "").hist(cost, 20, orientation="horizontal", **bars)
    return figure


def _comparison(name: str, table: pd.DataFrame) -> Figure:
    """The curves, and beneath them their differences, which can be too small to see above."""
    title, column, _, labels = _COMPARISONS[name]
    figure = Figure((7.5, 6), layout="constrained")
    payments, savings = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    wide = table.pivot(index="target_mse", columns=column, values="total_payment")
    first = next(iter(labels))
    prepared(payments, title, "", "least total payment").set(xscale="log", yscale="log")
    prepared(savings, "", "target MSE", f"% saved against {labels[first]}")
    for (value, label), colour, marker in zip(labels.items(), COLOURS, "os^", strict=False):
        style = {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.2}
        payments.plot(wide[value], label=label, **style)
        savings.plot(100 * (1 - wide[value] / wide[first]), **style)
    savings.set_xticks([3, 5, 10, 20, 50, 100])
    for axis in (savings.xaxis, payments.yaxis):
        axis.set_major_formatter("{x:,.0f}")
    add_legend(payments)
    return figure
