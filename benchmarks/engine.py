"""From scenario to DataFrame: the product beside plain Mesa and a bare NumPy loop."""

import gc
import time
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import mesa
import numpy as np
from baselines import PlainBestReplier, PlainLearner, bare_numpy, plain_mesa
from measure import peak_bytes, seconds, show

from sensing_game.agents import Sensor
from sensing_game.simulator import Scenario, simulate

INERTIA = 0.998
"""Of 10,000 sensors, a few still move in every one of 1,000 rounds."""
SLOW = (
    "plain truthful",
    "plain best replies",
    "plain inertia",
    "plain learner",
    "a Sensor subclass",
)
SLOW_SENSOR_ROUNDS = 10**6


class Scalar(Sensor):
    def choose_effort(self) -> float:
        return float(self.contract.effort)

    def report(self, measurement: float, estimate: float) -> tuple[float, float]:
        return measurement, estimate


def game(sensors: int, policy: Any, fines: bool = True) -> Scenario:
    """The baselines' game, from a random start."""
    group = {"count": sensors, "cost": "quadratic", "scale": 1, "max_effort": 3}
    return Scenario(
        world={"prior_variance": 1},
        mechanism={"target_mse": 1 / (1 + sensors), "nonnegative": not fines},
        sensors=[group | {"policy": policy, "start": "random"}],
    )


def product(
    sensors: int,
    rounds: int,
    policy: Any = "best_response",
    record: str = "all",
    fines: bool = True,
) -> Any:
    """All twelve columns, exact regret included."""
    return simulate(game(sensors, policy, fines), rounds=rounds, record_sensors=record).sensors


def streamed(rounds: int) -> None:
    with TemporaryDirectory() as folder:
        simulate(game(10_000, "best_response"), rounds=rounds, out=folder)


def check_same_learner() -> None:
    """Shown what one of the product's learners saw, the plain learner must choose as it did."""
    played = simulate(
        game(2, "fictitious_play").override({"sensors.start": "contract"}), rounds=200
    )
    own, peer = (rows for _, rows in played.sensors.groupby("sensor", observed=True))
    model = mesa.Model()
    learner = PlainLearner(model)
    learner.believe(1.0)
    learner.effort = own["effort"].iloc[0]
    for row, reference in zip(own.itertuples(), peer["reported_measurement"], strict=True):
        model.step()
        learner.choose_effort()
        if abs(learner.effort - row.effort) > 1e-9:
            raise RuntimeError(f"The plain learner and the product differ in round {row.round}")
        learner.learn(row.estimate, reference)


def compare(sensors: int, rounds: int, turns: int) -> None:
    print(f"{sensors:,} sensors for {rounds:,} rounds, in ns a sensor-round, over {turns} runs")
    print("  Settled play works out regret only until it stops changing; the rest, every round.")
    hesitant = {"kind": "best_response", "inertia": INERTIA}
    plain_hesitant = partial(PlainBestReplier, inertia=INERTIA)
    # Each player, and the one that does the same job for it to be set against.
    players: dict[str, tuple[Callable[[int, int], Any], str | None]] = {
        "plain truthful": (plain_mesa, None),
        "bare NumPy": (bare_numpy, "plain truthful"),
        "truthful": (partial(product, policy="truthful"), "plain truthful"),
        "a Sensor subclass": (partial(product, policy=Scalar), "plain truthful"),
        "plain best replies": (partial(plain_mesa, sensor=PlainBestReplier), None),
        "best_response, settled after a round": (product, "plain best replies"),
        "plain inertia": (partial(plain_mesa, sensor=plain_hesitant), None),
        f"best_response, inertia {INERTIA}": (partial(product, policy=hesitant), "plain inertia"),
        "plain learner": (partial(plain_mesa, sensor=PlainLearner), None),
        "fictitious_play": (partial(product, policy="fictitious_play"), "plain learner"),
    }
    for policy in ("gradient", "bandit", "imitation"):
        players[policy] = partial(product, policy=policy), None
    for policy in ("fictitious_play", "gradient"):
        players[f"{policy}, nonnegative"] = partial(product, policy=policy, fines=False), policy
    times: dict[str, list[float]] = {name: [] for name in players}
    for _ in range(turns):  # in turns, so that a slow spell of the machine falls on all alike
        for name, (play, _) in players.items():
            times[name].append(nanoseconds(play, sensors, rounds, is_slow=name in SLOW))
    for name, (_, other) in players.items():
        figure = spread(times[name], ",.0f")
        if other:
            speeds = np.divide(times[other], times[name])
            if np.median(speeds) >= 1:
                figure += f"; {spread(speeds, '.1f')} times as fast as {other}"
            else:
                figure += f"; {spread(1 / speeds, '.1f')} times as long as {other}"
        show(name, figure)


def nanoseconds(play: Callable[[int, int], Any], sensors: int, rounds: int, is_slow: bool) -> float:
    """Of processor time, for a sensor-round. A slow player's rounds all cost much the same."""
    if is_slow:
        rounds = min(rounds, SLOW_SENSOR_ROUNDS // sensors)
    else:
        play(sensors, rounds)  # touching fresh memory can take seconds, which would swamp the run
    gc.collect()
    start = time.process_time()
    play(sensors, rounds)
    return 1e9 * (time.process_time() - start) / (sensors * rounds)


def spread(values: Any, form: str) -> str:
    return f"{min(values):{form}} to {max(values):{form}}"


def main() -> None:
    check_same_learner()
    compare(10_000, 1000, turns=5)
    compare(100, 1000, turns=10)
    print("Peak memory at 10,000 sensors, beyond imports, in bytes a sensor-round")
    for name, work, rounds in (("plain Mesa", plain_mesa, 100), ("best_response", product, 1000)):
        before, peak = peak_bytes(work, 10_000, rounds)
        show(f"{name}, {rounds:,} rounds", f"{(peak - before) / (10_000 * rounds):.0f}")
    for rounds in (200, 2000):
        before, peak = peak_bytes(streamed, rounds)
        show(f"streamed to Parquet, {rounds:,} rounds", f"{(peak - before) / 1e6:.0f} MB in all")
    print("Scaling")
    base = seconds(partial(product, 10_000, 200), 5)
    for sensors, rounds in (100_000, 200), (10_000, 2000):
        ratio = seconds(partial(product, sensors, rounds), 5) / base
        show(
            f"{sensors:,} sensors, {rounds:,} rounds against 10,000 and 200",
            f"{ratio:.1f}x the time",
        )
    huge = 1_000_000, 100, "best_response", "none"
    took, peak = seconds(partial(product, *huge), 1), peak_bytes(product, *huge)[1]
    show("1,000,000 sensors, 100 rounds, no trajectories", f"{took:.1f} s, {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
