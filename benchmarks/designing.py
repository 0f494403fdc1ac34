"""`design()` against HiGHS, and at scale. Every time includes building the scenario."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from measure import peak_bytes, seconds, show
from scipy.optimize import LinearConstraint, milp

from sensing_game.analysis import check
from sensing_game.simulator import Design, Scenario


def paper(count: int, seed: int = 0) -> Scenario:
    """The paper's sensors, asked for about 40% of all that they can supply."""
    return Scenario(
        seed=seed,
        world={"prior_variance": 1000.0},
        mechanism={"target_mse": 500 / count},
        sensors=[{"population": "paper", "count": count, "max_samples": 2}],
    )


def design_paper(count: int, seed: int = 0) -> Design:
    return paper(count, seed).design()


def against_highs(seed: int) -> tuple[float, float]:
    full = paper(1000, seed).roster.costs
    precision, cost = full.max_effort / 2, full(full.max_effort) / 2
    need = LinearConstraint(precision / precision.mean(), lb=(2 - 0.001) / precision.mean())
    found = []
    options = {"integrality": 1, "bounds": (0, 2), "options": {"mip_rel_gap": 0}}
    theirs = seconds(lambda: found.append(milp(cost, constraints=need, **options)), 1)
    if not np.isclose(cost @ found[0].x.round(), design_paper(1000, seed).total_payment, rtol=1e-9):
        raise RuntimeError(f"HiGHS and design() disagree for seed {seed}")
    return theirs, seconds(lambda: design_paper(1000, seed))


def curved(kinds: list[str], seed: int) -> Scenario:
    rng, frames = np.random.default_rng(seed), []
    for kind in kinds:
        size = 1000 // len(kinds)
        keys: dict[str, Any] = {"scale": rng.uniform(0.5, 2, size)}
        keys["max_effort"] = rng.uniform(0.5, 3, size)
        if kind in ("log", "saturating"):
            keys["knee"] = rng.uniform(0.2, 2, size)
        elif kind == "power":
            keys["exponent"] = rng.uniform(0.4, 0.9, size)
        elif kind == "quadratic":
            keys["startup"] = rng.uniform(0, 0.3, size)
        elif kind == "samples":
            keys = {"sample_precision": keys["max_effort"] / 2, "sample_cost": keys["scale"] / 2}
            keys["max_samples"] = 2
        frames.append(pd.DataFrame({"cost": kind, **keys}))
    return Scenario(world={"prior_variance": 1}, mechanism={"target_mse": 1 / 701}, sensors=frames)


def main() -> None:
    print("Designing")
    theirs, ours = np.transpose([against_highs(seed) for seed in range(10)])
    times = f"{1e3 * ours.mean():.1f} ms against {1e3 * theirs.mean():.0f} ms"
    figure = f"{theirs.sum() / ours.sum():.0f}x ({times}"
    show(
        "1,000 paper sensors against HiGHS, 10 populations",
        f"{figure}; least {min(theirs / ours):.0f}x)",
    )
    for count in (100_000, 1_000_000):
        took = seconds(lambda count=count: design_paper(count), 2)
        peak, optimal = peak_bytes(design_paper, count)[1] / 1e9, design_paper(count).optimal
        show(f"{count:,} paper sensors", f"{took:.2f} s, {peak:.2f} GB, optimal: {optimal}")
    twins = {"count": 1_000_000, "cost": "log", "scale": 1, "knee": 1, "max_effort": 2}
    keys = {"world": {"prior_variance": 1}, "mechanism": {"target_mse": 1.3e-6}, "sensors": [twins]}
    show(
        "1,000,000 identical concave sensors",
        f"{seconds(lambda: Scenario(**keys).design(), 2):.2f} s",
    )
    mixes = {
        "concave": ["log", "power"],
        "mixed": ["log", "saturating", "power", "quadratic", "samples"],
    }
    for name, kinds in mixes.items():
        designs: list[Design] = []
        with warnings.catch_warnings(action="ignore"):
            took = max(
                seconds(lambda s=s, k=kinds, d=designs: d.append(curved(k, s).design()), 1)
                for s in range(5)
            )
        show(
            f"1,000 {name} sensors, worst of 5",
            f"{took:.2f} s, gap {max(d.gap for d in designs):.1e}",
        )
    crowd = paper(100_000)
    crowd.design()
    show("check on 100,000 designed sensors", f"{seconds(lambda: check(crowd)):.2f} s")


if __name__ == "__main__":
    main()
