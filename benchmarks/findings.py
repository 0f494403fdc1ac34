"""The figures that the docs quote for learners and defences. They are statistics, not timings."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from measure import show

from sensing_game.simulator import Run, Scenario, simulate


def hundred(sensor: dict[str, Any], **mechanism: Any) -> Scenario:
    """100 recruits, each asked for an effort of 1."""
    return Scenario(
        world={"prior_variance": 1.0},
        mechanism={"target_mse": 1 / 101, **mechanism},
        sensors=[{"count": 100, **sensor}],
        record={"sensors": "none"},
    )


def paper(samples: int, **mechanism: Any) -> Scenario:
    group = {"population": "paper", "count": 100, "max_samples": samples, "policy": "truthful"}
    return hundred(group, target_mse=4.0, **mechanism).override({"world.prior_variance": 1000.0})


def effort_error(run: Run) -> float:
    asked = run.contracts["effort"]
    return float((run.totals["last_effort"] / asked - 1)[asked > 0].abs().median())


def learners() -> None:
    print("Median effort error from a random start: median and worst of the seeds")
    crowds = {
        "quadratic": hundred({"cost": "quadratic", "scale": 1, "max_effort": 3}),
        "paper": paper(100),
    }
    trials = [
        (policy, 2000, 20) for policy in ("fictitious_play", "gradient", "imitation", "bandit")
    ]
    for policy, rounds, seeds in [*trials, ("bandit", 100_000, 3)]:
        for name, crowd in crowds.items():
            scenario = crowd.override({"sensors.policy": policy, "sensors.start": "random"})
            errors = [effort_error(simulate(scenario, rounds=rounds, seed=n)) for n in range(seeds)]
            what = f"{policy}, {name}, {rounds:,} rounds, {seeds} seeds"
            show(what, f"{np.median(errors):.1%}, {max(errors):.1%}")


def defences() -> None:
    print("MSE over target in rounds 100 to 10,000: 100 equal recruits, 20 spare")
    equal = {"cost": "table", "efforts": [1], "costs": [1], "count": 120, "policy": "truthful"}
    attacks = {
        "truthful": {"kind": "truthful"},
        "wild": {"kind": "liar", "estimate_noise": 50},
        "leaning": {"kind": "liar", "estimate_bias": 1, "measurement_bias": 2},
    }
    for name, attack in attacks.items():
        ratios = []
        for defence in ({}, {"fusion": "robust"}, {"monitoring": 0.01}):
            scenario = hundred(equal, **defence).override(
                {"attackers": [{"share": 0.1, "policy": attack}]}
            )
            ratios.append(
                101 * simulate(scenario, rounds=10_000).rounds["squared_error"][99:].mean()
            )
        show(f"ten {name}: no defence, robust, monitoring", ", ".join(f"{r:.2f}" for r in ratios))


def verdicts() -> None:
    print("Verdicts of check on 400 small games whose regrets are known, but have to be simulated")
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from small_games import tally

    for rounds in (360, 3600):
        shares = (
            f"{count / 400:.1%} {answer}" for answer, count in tally(range(400), rounds).items()
        )
        show(f"rounds = {rounds:,}", ", ".join(shares))


if __name__ == "__main__":
    verdicts()
    learners()
    defences()
