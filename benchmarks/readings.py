"""Our estimate beside the usual ones on the same held-out items, and the time for many readings.

Usage: python readings.py [FILE ...], with CSV files whose columns are item, truth, and either
sensor and reading or one for each sensor. Without a file it runs on generated readings.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from measure import seconds, show
from scipy.stats import chi2

from sensing_game.analysis import calibrate, replay
from sensing_game.mechanism import GameWarning

SEEDS = range(20)
ROUNDS = 50
Grid = np.ndarray  # a row an item and a column a sensor, with NaN for gaps


def _discover(grid: Grid, weigh: Callable[[Grid], np.ndarray], prior: float = 0.0) -> np.ndarray:
    """Truth discovery: alternate between weights from the squared misses, and weighted means."""
    read, estimate = ~np.isnan(grid), np.nanmedian(grid, axis=1)
    for _ in range(ROUNDS):
        weights = weigh(np.nan_to_num(grid - estimate[:, None]) ** 2)
        estimate = np.nan_to_num(grid) @ weights / (prior + read @ weights)
    return estimate


def _spreads(grid: Grid) -> Grid:
    spread = np.nanstd(grid, axis=1, keepdims=True)
    return np.where(spread > 0, spread, 1.0)


def crh(grid: Grid) -> np.ndarray:
    """Li et al., SIGMOD 2014: a weight is minus the log of the sensor's share of all loss."""

    def weigh(squares: Grid) -> np.ndarray:
        loss = (squares / _spreads(grid)).sum(axis=0) + 1e-12
        return -np.log(loss / loss.sum())

    return _discover(grid, weigh)


def catd(grid: Grid) -> np.ndarray:
    """Li et al., PVLDB 2014: a weight is the lower end of a 95% interval for the precision."""
    bound = chi2.ppf(0.025, (~np.isnan(grid)).sum(axis=0))
    return _discover(grid, lambda squares: bound / (squares.sum(axis=0) + 1e-12))


def gtm(grid: Grid, shape: float = 10, scale: float = 10) -> np.ndarray:
    """Zhao and Han, QDB 2012: each item standardised, and an inverse gamma prior on variances."""
    centre, spread = np.nanmean(grid, axis=1), _spreads(grid)
    degrees = 2 * (shape + 1) + (~np.isnan(grid)).sum(axis=0)
    scores = (grid - centre[:, None]) / spread
    found = _discover(scores, lambda squares: degrees / (2 * scale + squares.sum(axis=0)), 1.0)
    return centre + spread[:, 0] * found


def ridge(grid: Grid, truth: np.ndarray, train: np.ndarray) -> np.ndarray:
    """The truth regressed on the readings, with the penalty that leave-one-out prefers.

    A gap gets its sensor's mean.
    """
    centred = np.nan_to_num(grid - pd.DataFrame(grid[train]).mean().to_numpy())
    target = truth[train] - truth[train].mean()
    left, sizes, right = np.linalg.svd(centred[train], full_matrices=False)

    def left_out(penalty: float) -> float:
        kept = sizes**2 / (sizes**2 + penalty)
        misses = (target - left @ (kept * (left.T @ target))) / (1 - left**2 @ kept)
        return float((misses**2).mean())

    penalty = min(sizes[0] ** 2 * np.logspace(-6, 2, 33), key=left_out)
    weights = right.T @ (sizes / (sizes**2 + penalty) * (left.T @ target))
    return truth[train].mean() + centred @ weights


def compare(name: str, table: pd.DataFrame) -> None:
    """`table` has a row an item: its `truth`, and a column a sensor."""
    truth, grid = table["truth"].to_numpy(), table.drop(columns="truth").to_numpy()
    blind = {"mean": np.nanmean(grid, axis=1), "median": np.nanmedian(grid, axis=1)}
    blind |= {"CRH": crh(grid), "CATD": catd(grid), "GTM": gtm(grid)}
    rows = []
    for seed in SEEDS:
        found = replay(table.reset_index(), seed=seed, split="random")
        held_out, known = table.index.astype(str).isin(found.items["item"]), ~np.isnan(truth)
        others = blind | {"ridge regression *": ridge(grid, truth, known & ~held_out)}
        errors = {
            key: ((each - truth)[known & held_out] ** 2).mean() for key, each in others.items()
        }
        rows.append(errors | {"ours *": found.realised_mse, "our promise": found.promised_mse})
    print(f"{name}: median MSE on {len(SEEDS)} random halves (* uses the training truths)")
    for method, mse in pd.DataFrame(rows).median().items():
        show(str(method), f"{mse:.4g}")


def read(file: str) -> pd.DataFrame:
    frame = pd.read_csv(file)
    if "sensor" not in frame:
        return frame.set_index("item")
    wide = frame.pivot(index="item", columns="sensor", values="reading")
    return wide.assign(truth=frame.groupby("item")["truth"].first())


def generated(items: int, sensors: int = 10) -> pd.DataFrame:
    """Sensors with gains, offsets and noise of their own, and an error that all share."""
    rng = np.random.default_rng(0)
    truth = rng.normal(20, 4, items)
    felt = rng.normal(rng.normal(truth, 0.5)[:, None], rng.uniform(1, 3, sensors))
    grid = rng.normal(0, 1, sensors) + rng.uniform(0.8, 1.2, sensors) * felt
    return pd.DataFrame(grid).add_prefix("s").assign(truth=truth).rename_axis("item").round(3)


def a_million_readings() -> None:
    print("A million readings in a CSV file")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "readings.csv")
        long = generated(100_000).reset_index()
        long.melt(["item", "truth"], var_name="sensor").to_csv(file, index=False)
        plain = seconds(lambda: pd.read_csv(file))
        for work in calibrate, replay:
            taken = seconds(lambda work=work: work(file), repeats=2)
            show(work.__name__, f"{taken:.1f} s, {taken / plain:.0f} times pandas.read_csv")


if __name__ == "__main__":
    warnings.simplefilter("ignore", GameWarning)
    for file in sys.argv[1:]:
        compare(file, read(file))
    if not sys.argv[1:]:
        compare("Generated readings", generated(600))
    a_million_readings()
