"""The figures that the docs quote for verdicts, learners and defences. None is a timing.

Usage: python benchmarks/findings.py [verdicts] [learners] [defences] [coalition_proof]
"""

import sys
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from measure import show

from sensing_game.analysis import convergence
from sensing_game.mechanism import GameWarning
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


def equal_crowd(count: int, payment: str, **sensor: Any) -> Scenario:
    """The `honest` scenario with this many recruits, each asked for an effort of 1."""
    changes = {"sensors.count": count, "mechanism.target_mse": 1 / (count + 1)}
    changes |= {"mechanism.payment": payment} | {f"sensors.{k}": v for k, v in sensor.items()}
    return Scenario.from_file("honest", changes)


def coalition_proof() -> None:
    print("Equal sensors against an honest one: the paper's pay, then coalition-proof pay")
    payments = "quadratic", "coalition_proof"
    for count in (4, 8, 20):
        runs = (
            simulate(equal_crowd(count, p, policy="truthful"), rounds=100_000) for p in payments
        )
        spreads = (f"{run.sensors['payment'].std():.1f}" for run in runs)
        show(f"standard deviation of a pay of 1, {count} sensors", ", ".join(spreads))

    def from_random_starts(policy: Any, payment: str, rounds: int, seeds: int) -> list[Run]:
        crowd = equal_crowd(20, payment, policy=policy, start="random")
        return [simulate(crowd, rounds=rounds, seed=n, record_sensors="none") for n in range(seeds)]

    def settles(run: Run) -> bool:
        return convergence(run).designed is not None

    for inertia in (0.0, 0.5, 0.7, 0.8, 0.9):
        policy = {"kind": "best_response", "inertia": inertia}
        with warnings.catch_warnings(action="ignore", category=GameWarning):
            settled = [sum(map(settles, from_random_starts(policy, p, 500, 10))) for p in payments]
        what = f"20 best repliers, inertia {inertia:g}: seeds of 10 that settle"
        show(what, ", ".join(map(str, settled)))
    for learner, rounds in product(("fictitious_play", "gradient"), (1000, 10_000)):
        errors = [
            np.median([effort_error(run) for run in from_random_starts(learner, p, rounds, 5)])
            for p in payments
        ]
        what = f"20 on {learner}: effort error after {rounds:,} rounds"
        show(what, ", ".join(f"{error:.1%}" for error in errors))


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
    parts = {part.__name__: part for part in (verdicts, learners, defences, coalition_proof)}
    for name in sys.argv[1:] or parts:
        parts[name]()
