"""A run in pictures. Each plot takes and returns matplotlib axes.

The `draw_…` functions take figures at chosen rounds, so a game still being played can use them too.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from ...mechanism.arrays import Floats, Ints
from ...mechanism.recruiting.catalogue import RECRUITERS
from ...simulator.results.run import Run
from ...simulator.results.summary import SETTLED, paid_by_round, promised_mse
from .style import COLOURS, PROMISE, TITLE_SIZE, add_legend, compact, literal, prepared

_MOST_LINES = 30
_MOST_GROUPS = len(COLOURS) - 1
"""So that no two share a colour. The last is kept for the dashboard's deviants."""
_MOST_POINTS = 1500
_ROWS_AT_ONCE = 500_000
_BAND_QUANTILES = (0.05, 0.5, 0.95)
_ROUNDS_FOR_LOG_SCALE = 100
_SMALLEST_LOG_SHARE = 1e-3
"""Below this, NashConv's axis is linear, so that it can show 0."""


class EffortGroups:
    """The recruits by policy, commonest first. A large group is summed up by three quantiles.

    Where there are many policies, the rarest make one group.
    """

    def __init__(self, asked: Floats, policy: np.ndarray) -> None:
        self._asked = asked
        self._rows: dict[str, Ints] = {}
        self.banded: set[str] = set()
        """The labels of the large groups."""
        recruited = asked > 0
        names = [name for name, _ in Counter(policy[recruited].tolist()).most_common()]
        named = names if len(names) <= _MOST_GROUPS else names[: _MOST_GROUPS - 1]
        for name in named:
            self._add(literal(name), np.flatnonzero(recruited & (policy == name)))
        if rare := names[len(named) :]:
            self._add(f"{len(rare):,} others", np.flatnonzero(recruited & np.isin(policy, rare)))

    def _add(self, name: str, rows: Ints) -> None:
        label = f"{name} ({len(rows):,})"
        if len(rows) > _MOST_LINES:
            label += ", 5–95%"
            self.banded.add(label)
        self._rows[label] = rows

    def shares(self, effort: Floats) -> dict[str, Floats]:
        """Efforts over the asked ones. The last axis runs over sensors, or over the quantiles."""
        shares = {
            label: effort[..., rows] / self._asked[rows] for label, rows in self._rows.items()
        }
        for label in self.banded:
            shares[label] = np.quantile(shares[label], _BAND_QUANTILES, axis=-1).T
        return shares


class LateMean(NamedTuple):
    """At each round, the mean over the later half of the rounds so far.

    A mean over all of them would still be showing the approach to equilibrium long after it ended.
    """

    first: Ints
    last: Ints
    mean: Floats
    error: Floats

    @classmethod
    def of(
        cls, rounds: Ints, sums: Floats, squares: Floats, in_time: bool, period: int = 1
    ) -> "LateMean":
        """From the running sums of a figure and of its square, as they stood at these rounds.

        They give no standard error for rounds that are linked `in_time`, so that is then NaN.
        Pay that is settled every `period` rounds has one sample a payday, whose square is divided
        by the rounds that it covers.
        """
        half = np.searchsorted(rounds, rounds // 2, "right")

        def since_half(running: np.ndarray) -> np.ndarray:
            return np.asarray(running - np.append(0, running)[half])

        count = since_half(rounds)
        mean = since_half(sums) / count
        spread = np.maximum(since_half(squares) / count - mean**2, 0)
        samples = np.ceil(count / period)
        error = np.sqrt(spread / np.where(samples > 1, samples - 1, np.nan))
        if in_time:
            error = np.full(len(rounds), np.nan)
        return cls(first=rounds - count + 1, last=rounds, mean=mean, error=error)

    def take(self, places: Ints) -> "LateMean":
        return LateMean(
            self.first[places], self.last[places], self.mean[places], self.error[places]
        )


def _effort_axes(ax: Axes | None, rounds: Ints) -> Axes:
    return over_rounds(ax, "Each recruit chooses its effort", "effort / first asked", rounds)


def over_rounds(ax: Axes | None, title: str, ylabel: str, rounds: Ints) -> Axes:
    """Axes with the rounds along the bottom."""
    ax = prepared(ax, title, "round", ylabel)
    last = rounds.max(initial=5)
    if ax.lines:  # other runs, to compare with
        last = max(last, ax.get_xlim()[1])
        ax.set_xscale("linear")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xlim(1 - 0.02 * last, last)
    return ax


def _dot(rounds: Ints) -> str:
    """A line of one point is invisible."""
    return "o" if len(rounds) == 1 else ""


def say(ax: Axes, text: str) -> Axes:
    """A note in place of a plot."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=COLOURS[-1])
    ax.set_yticks([])
    return ax


def draw_efforts(
    ax: Axes | None,
    rounds: Ints,
    groups: EffortGroups,
    shares: Mapping[str, Floats],
    departures: Sequence[int],
) -> Axes:
    """`shares` are as `groups` gives them, with a row for each round. `departures` are rounds."""
    ax = _effort_axes(ax, rounds)
    if not shares:
        return say(ax, "There are no recruits to show.")
    top = 1.2
    for (label, share), colour in zip(shares.items(), cycle(COLOURS)):
        top = np.fmax.reduce(share, axis=None, initial=top)
        if label in groups.banded:
            low, middle, high = share.T
            ax.fill_between(rounds, low, high, color=colour, alpha=0.25, linewidth=0)
            ax.plot(rounds, middle, color=colour, marker=_dot(rounds), label=label)
        else:
            width = 1 if share.shape[1] > 1 else 2
            drawn = ax.plot(rounds, share, color=colour, lw=width, alpha=0.7, marker=_dot(rounds))
            drawn[0].set_label(label)
    ax.axhline(1, label="first asked", **PROMISE)
    if marked := sorted(set(departures)):
        foot: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(marked, np.zeros(len(marked)), "k^", label="evicted or quit", **foot)
    ax.set_ylim(-0.04 * top, 1.04 * top)
    add_legend(ax)
    return ax


def draw_nash_conv(
    ax: Axes | None, rounds: Ints, nash_conv: Floats, payment: float, label: str | None = None
) -> Axes:
    ax = over_rounds(ax, "NashConv is what deviating gains", "share of promised pay", rounds)
    if not np.isfinite(nash_conv).any():
        return say(ax, "No formula gives the\nregrets of this play.")
    if not ax.lines:
        ax.axhline(SETTLED, label=f"low: under {SETTLED:.0%}", **PROMISE)
    share = nash_conv / (payment or 1.0)
    earlier_runs = len(ax.lines) - 1
    colour = COLOURS[earlier_runs % len(COLOURS)]
    ax.plot(rounds, share, color=colour, marker=_dot(rounds), label=label and literal(label))
    top = 5 * max(np.ma.masked_invalid(line.get_ydata()).max() for line in ax.lines)
    ax.set_yscale("symlog", linthresh=_SMALLEST_LOG_SHARE, linscale=max(0.5, np.log10(top) / 5))
    ax.yaxis.get_major_locator().set_params(numticks=8)  # type: ignore[call-arg]
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(lambda share, _: f"{compact(100 * share)}%")
    ax.set_ylim(-2e-4, top)
    add_legend(ax)
    return ax


def _draw_mean(ax: Axes, late: LateMean, promised: float, may_be_negative: bool) -> Axes:
    rounds = late.last
    mean = late.mean
    error = late.error
    if not len(rounds):
        return say(ax, "No round was played.")
    if not np.isfinite(mean[-1]):
        return say(ax, "The figures are too large to draw.")
    label = "recent mean" if np.isnan(error[-1]) else "recent mean ± 2 s.e."
    ax.plot(rounds, mean, color=COLOURS[0], marker=_dot(rounds), label=label)
    ax.fill_between(rounds, mean - 2 * error, mean + 2 * error, color=COLOURS[0], alpha=0.15, lw=0)
    ax.axhline(promised, label=f"promised: {promised:.4g}", **PROMISE)
    ax.yaxis.set_major_formatter(lambda value, _: compact(value))
    # The first few means are wild, and would flatten the rest.
    steady = mean[rounds > rounds[-1] // 5]
    margin = 2 * np.nan_to_num(error[-1])
    low = min(0.0, steady.min() - margin) if may_be_negative else 0.0
    high = max(1.3 * promised, steady.max() + margin)
    span = high - low or 1.0
    ax.set_ylim(low - 0.04 * span, high + 0.04 * span)
    add_legend(ax)
    return ax


def draw_mse(ax: Axes | None, late: LateMean, promised: float) -> Axes:
    ax = over_rounds(ax, "The MSE is not known", "mean squared error", late.last)
    if len(late.mean):
        stating(ax, f"The recent MSE is {compact(late.mean[-1], 4)}", late.mean[-1])
    return _draw_mean(ax, late, promised, may_be_negative=False)


def draw_pay(ax: Axes | None, late: LateMean, promised: float) -> Axes:
    ax = over_rounds(ax, "The pay is not known", "total paid a round", late.last)
    if len(late.mean):
        stating(ax, f"Recent pay is {compact(late.mean[-1], 4)} a round", late.mean[-1])
    return _draw_mean(ax, late, promised, may_be_negative=True)


def _thinned(count: int) -> Ints:
    """Places to draw: dense at the start, where things happen, and always the last."""
    places = np.rint(np.linspace(0, 1, _MOST_POINTS) ** 2 * (count - 1)).astype(int)
    return np.unique(places)[:count]


def _start_spread_out(ax: Axes) -> Axes:
    """Play mostly settles early, which a linear axis would squeeze against its edge."""
    _, last = ax.get_xlim()
    if last >= _ROUNDS_FOR_LOG_SCALE:
        ax.set(xlim=(1, last), xscale="log", xlabel="round (log scale)")
        ax.xaxis.set_major_formatter("{x:,.0f}")
    return ax


def _late_mean(run: Run, values: Floats, period: int = 1) -> LateMean:
    """Of a figure for each round, which is final only at the end of each period."""
    starts = np.arange(0, len(values), period)
    ends = np.minimum(starts + period, len(values))
    totals = np.add.reduceat(values, starts)
    late = LateMean.of(
        rounds=ends,
        sums=totals.cumsum(),
        squares=(totals**2 / (ends - starts)).cumsum(),
        in_time=bool(run.scenario.memory),
        period=period,
    )
    return late.take(_thinned(len(totals)))


def stating(ax: Axes, finding: str, figure: float) -> Axes:
    """The finding as the title, if there is a figure to state."""
    if np.isfinite(figure):
        ax.set_title(finding, loc="left", fontsize=TITLE_SIZE)
    return ax


def _over_all_rounds(ax: Axes, run: Run, key: str) -> Axes:
    """The curve forgets the early rounds, but the promise is judged on them too."""
    summary = run.summary()
    mean = summary[f"realised_{key}"]
    error = summary[f"realised_{key}_se"]
    name = "The MSE" if key == "mse" else "Pay"
    return stating(ax, f"{name} was {mean:.4g} ± {error:.2g} over all rounds", error)


def _recorded_groups(run: Run) -> tuple[EffortGroups, int]:
    """The recorded sensors by their last policies, and how many sensors were recorded."""
    end = np.arange(max(run.sensor_rows - len(run.contracts), 0), run.sensor_rows)
    last = run.take_sensors(end, ["round", "sensor", "policy"])
    last = last[last["round"] == last["round"].max()]
    asked = run.contracts.set_index("name")["effort"].reindex(last["sensor"].astype(str))
    return EffortGroups(asked.to_numpy(), last["policy"].astype(str).to_numpy()), len(last)


def _effort_shares(run: Run, groups: EffortGroups, sensors: int) -> tuple[Ints, dict[str, Floats]]:
    """The rounds to draw, and the groups' shares in them.

    It reads a few rounds at a time, as a long run's trajectories may not fit in memory.
    """
    first_rows = sensors * _thinned(run.sensor_rows // sensors)
    rounds_at_once = _ROWS_AT_ONCE // sensors + 1
    rounds = []
    parts = []
    for start in range(0, len(first_rows), rounds_at_once):
        rows = np.add.outer(first_rows[start : start + rounds_at_once], range(sensors))
        frame = run.take_sensors(rows.ravel(), ["round", "effort"])
        rounds += frame["round"].iloc[::sensors].tolist()
        parts.append(groups.shares(frame["effort"].to_numpy().reshape(-1, sensors)))
    shares = {label: np.concatenate([part[label] for part in parts]) for label in parts[0]}
    return np.array(rounds), shares


def has_price(run: Run) -> bool:
    """Whether the estimator posted a price, and the sensors answered with offers."""
    return RECRUITERS[run.scenario.mechanism.kind](run.scenario.mechanism).asks_for_offers


def plot_efforts(run: Run, ax: Axes | None = None) -> Axes:
    """Draw each first recruit's effort over the asked one; for a crowd, a median and a band.

    Args:
        run: A result of `simulate`. Only the sensors that it recorded are drawn.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    if not run.sensor_rows:
        return say(_effort_axes(ax, np.arange(0)), "No sensors were recorded.")
    groups, sensors = _recorded_groups(run)
    rounds, shares = _effort_shares(run, groups, sensors)
    left = run.events.loc[run.events["event"].isin(["evicted", "quit"]), "round"].tolist()
    ax = draw_efforts(ax, rounds, groups, shares, left)
    gap = run.summary()["effort_gap"]
    asked = "last asked" if left else "asked"
    finding = f"Efforts ended {gap:.1%} off those {asked}"
    if not run.rounds["recruits"].tail(1).any():
        finding = "No recruit was left at the end"
    return stating(_start_spread_out(ax), finding, gap)


def plot_nash_conv(run: Run, ax: Axes | None = None, label: str | None = None) -> Axes:
    """Draw NashConv, the sum of the sensors' regrets, as a share of the promised payment.

    Args:
        run: A result of `simulate`.
        ax: The axes to draw on; by default new ones.
        label: The run's name in the legend, to compare several on the same axes.

    Returns:
        The axes.
    """
    lines = _thinned(len(run.rounds))
    payment = run.summary()["promised_payment"]
    ax = draw_nash_conv(ax, lines + 1, run.rounds["nash_conv"].to_numpy()[lines], payment, label)
    last = round(run.summary()["nash_conv"] / (payment or 1.0), 9)  # without rounding error
    if label is None:
        among = " among linear strategies" if run.scenario.actual.noise_degrees else ""
        if len(run.payslips) or has_price(run):
            among += " within a round"
        stating(ax, f"NashConv{among} ended at {compact(100 * last)}%", last)
    return _start_spread_out(ax)


def plot_mse(run: Run, ax: Axes | None = None) -> Axes:
    """Draw the mean squared error of the later half of the rounds so far, against the promise.

    Args:
        run: A result of `simulate`.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    promised = promised_mse(run.scenario.mechanism, run.summary()["promised_mse"])
    ax = draw_mse(ax, _late_mean(run, run.rounds["squared_error"].to_numpy()), promised)
    return _over_all_rounds(ax, run, "mse")


def plot_pay(run: Run, ax: Axes | None = None) -> Axes:
    """Draw the mean total pay of the later half of the rounds so far, against the promise.

    With paydays it is what was paid, and has a point for each payday.

    Args:
        run: A result of `simulate`.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    summary = run.summary()
    settlement = run.scenario.settlement
    late = _late_mean(run, paid_by_round(run.rounds), settlement.period)
    ax = draw_pay(ax, late, summary["promised_payment"])
    if settlement.pays_what_is_earned:
        return _over_all_rounds(ax, run, "payment")
    paid = summary["realised_payment"]
    return stating(ax, f"Paydays paid {paid:.4g} a round over all rounds", paid)


def plot_run(run: Run, figure: Figure | None = None) -> Figure:
    """Draw a run's efforts, NashConv, MSE and pay together.

    Args:
        run: A result of `simulate`.
        figure: An empty figure to draw on; by default a new one.

    Returns:
        The figure.
    """
    figure = figure or plt.figure(figsize=(11, 7), layout="constrained")
    plots = plot_efforts, plot_nash_conv, plot_mse, plot_pay
    for plot, ax in zip(plots, figure.subplots(2, 2).flat, strict=True):
        plot(run, ax)
    return figure
