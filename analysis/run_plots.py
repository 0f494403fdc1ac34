"""A run in pictures. Each plot takes and returns matplotlib axes."""

from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..mechanism.arrays import Ints
from ..simulator.run import Run
from ..simulator.summary import SETTLED
from .style import COLOURS, PROMISE, add_legend, literal, prepared

_MOST_LINES, _MOST_POINTS = 30, 1500


def _thinned(count: int) -> Ints:
    """Places to draw: dense at the start, where things happen, and always the last."""
    return np.unique(np.rint(np.linspace(0, 1, _MOST_POINTS) ** 2 * (count - 1)).astype(int))[
        :count
    ]


def _over_rounds(ax: Axes | None, title: str, ylabel: str, rounds: int) -> Axes:
    ax = prepared(ax, title, "round", ylabel)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set_xlim(1 - 0.02 * rounds, max(rounds, 2))
    return ax


def _say(ax: Axes, text: str) -> Axes:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=COLOURS[-1])
    ax.set_yticks([])
    return ax


def plot_efforts(run: Run, ax: Axes | None = None) -> Axes:
    """Each first recruit's effort over the asked one; for a crowd, the median and a band."""
    ax = _over_rounds(ax, "Efforts against their targets", "effort / asked effort", len(run.rounds))
    frame = run.sensors
    if frame.empty:
        return _say(ax, "No sensors were recorded.")
    width = int(frame["round"].searchsorted(frame["round"].iloc[0], "right"))
    last = frame.iloc[-width:]
    asked = run.contracts.set_index("name")["effort"].reindex(last["sensor"].astype(str)).to_numpy()
    if not asked.any():
        return _say(ax, "No recruits were recorded.")
    lines = _thinned(len(frame) // width)
    rounds, effort = frame["round"].to_numpy()[::width][lines], frame["effort"].to_numpy()
    share = effort.reshape(-1, width)[lines][:, asked > 0] / asked[asked > 0]
    policy = last["policy"].astype(str).to_numpy()[asked > 0]
    for name, colour in zip(pd.unique(policy), cycle(COLOURS)):
        own = share[:, policy == name]
        label = f"{literal(name)} ({own.shape[1]:,})"
        if own.shape[1] <= _MOST_LINES:
            drawn = ax.plot(rounds, own, color=colour, linewidth=1, alpha=0.7)
            drawn[0].set_label(label)
        else:
            low, middle, high = np.quantile(own, [0.05, 0.5, 0.95], axis=1)
            ax.fill_between(rounds, low, high, color=colour, alpha=0.25, linewidth=0)
            ax.plot(rounds, middle, color=colour, label=f"{label}: median, and 5% to 95%")
    ax.axhline(1, label="asked", **PROMISE)
    ax.set_ylim(-0.05, max(1.3, ax.get_ylim()[1]))
    add_legend(ax, loc="best")
    return ax


def plot_nash_conv(run: Run, ax: Axes | None = None, label: str | None = None) -> Axes:
    """The sum of regrets over the promised payment. Give each run a `label` to compare several."""
    title, summary = "NashConv: what deviating would gain", run.summary()
    ax = _over_rounds(ax, title, "share of the promised payment", len(run.rounds))
    share = run.rounds["nash_conv"].to_numpy() / (summary["promised_payment"] or 1.0)
    if np.isnan(share).all():
        return _say(ax, "Not known exactly: some play is not linear.")
    if not ax.lines:
        ax.axhline(SETTLED, label=f"settled below {SETTLED:.0%}", **PROMISE)
    lines, colour = _thinned(len(share)), COLOURS[(len(ax.lines) - 1) % len(COLOURS)]
    ax.plot(lines + 1, share[lines], color=colour, label=label and literal(label))
    ax.set_yscale("symlog", linthresh=1e-3, linscale=0.5)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylim(-1e-4, 3 * max(np.nanmax(line.get_ydata()) for line in ax.lines))
    add_legend(ax, loc="best")
    return ax


def _running_mean(run: Run, ax: Axes, column: str, promised: float) -> Axes:
    values, settled = run.rounds[column].to_numpy(), run.summary()["settled_round"]
    if not len(values):
        return _say(ax, "No round was played.")
    parts = [(0, len(values), "running mean ± 2 standard errors", COLOURS[0])]
    if settled and settled > 1:
        before = (0, settled - 1, "running mean before play settled", COLOURS[1])
        parts = [before, (settled - 1, len(values), "after, ± 2 standard errors", COLOURS[0])]
    shown = [0.0, 1.5 * promised]
    for start, stop, label, colour in parts:
        part, count = values[start:stop], np.arange(1, stop - start + 1)
        mean, lines = part.cumsum() / count, _thinned(len(part))
        error = 2 * part.std() / np.sqrt(count)
        ax.plot(start + 1 + lines, mean[lines], color=colour, label=label)
        low, high = (mean - error)[lines], (mean + error)[lines]
        ax.fill_between(start + 1 + lines, low, high, color=colour, alpha=0.15, linewidth=0)
        # The first few means are wild, and would flatten the rest.
        steady = slice(len(part) // 10, None)
        shown += [mean[steady].min() - error[-1], mean[steady].max() + error[-1]]
    ax.axhline(promised, label=f"promised: {promised:.4g}", **PROMISE)
    if (span := max(shown) - min(shown)) > 0:
        ax.set_ylim(min(shown) - 0.05 * span, max(shown) + 0.3 * span)
    add_legend(ax, loc="upper right")
    return ax


def plot_mse(run: Run, ax: Axes | None = None) -> Axes:
    ax = _over_rounds(ax, "MSE against the promise", "mean squared error", len(run.rounds))
    return _running_mean(run, ax, "squared_error", run.summary()["promised_mse"])


def plot_pay(run: Run, ax: Axes | None = None) -> Axes:
    ax = _over_rounds(ax, "Pay against the promise", "total payment a round", len(run.rounds))
    return _running_mean(run, ax, "total_payment", run.summary()["promised_payment"])


def plot_run(run: Run, figure: Figure | None = None) -> Figure:
    """All four plots of a run."""
    figure = figure or plt.figure(figsize=(11, 7), layout="constrained")
    plots = plot_efforts, plot_nash_conv, plot_mse, plot_pay
    for plot, ax in zip(plots, figure.subplots(2, 2).flat, strict=True):
        plot(run, ax)
    return figure
