"""From scenario to DataFrame: the product beside plain Mesa and a bare NumPy loop."""

from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

from baselines import bare_numpy, plain_mesa
from measure import peak_bytes, seconds, show

from sensing_game.agents import Sensor
from sensing_game.simulator import Scenario, simulate

POLICIES = ("truthful", "best_response", "fictitious_play", "gradient", "bandit", "imitation")


class Scalar(Sensor):
    def choose_effort(self) -> float:
        return float(self.contract.effort)

    def report(self, measurement: float, estimate: float) -> tuple[float, float]:
        return measurement, estimate


def game(sensors: int, policy: Any) -> Scenario:
    """The baselines' game, from a random start."""
    group = {"count": sensors, "cost": "quadratic", "scale": 1, "max_effort": 3}
    return Scenario(
        world={"prior_variance": 1},
        mechanism={"target_mse": 1 / (1 + sensors)},
        sensors=[group | {"policy": policy, "start": "random"}],
    )


def product(sensors: int, rounds: int, policy: Any = "best_response", record: str = "all") -> Any:
    """All twelve columns, exact regret included."""
    return simulate(game(sensors, policy), rounds=rounds, record_sensors=record).sensors


def streamed(rounds: int) -> None:
    with TemporaryDirectory() as folder:
        simulate(game(10_000, "best_response"), rounds=rounds, out=folder)


def compare(sensors: int, rounds: int, turns: int) -> None:
    print(f"{sensors:,} sensors for {rounds:,} rounds, in ns a sensor-round")
    players = {"plain Mesa": plain_mesa, "bare NumPy": bare_numpy}
    players |= {policy: partial(product, policy=policy) for policy in POLICIES}
    players["a Sensor subclass"] = partial(product, policy=Scalar)
    times = dict.fromkeys(players, float("inf"))
    for _ in range(turns):  # in turns, so that a slow spell of the machine falls on all alike
        for name, play in players.items():
            times[name] = min(times[name], seconds(partial(play, sensors, rounds), 1))
    plain = times["plain Mesa"]
    for name, took in times.items():
        show(name, f"{1e9 * took / (sensors * rounds):6,.0f}  {plain / took:5.1f}x plain Mesa")


def main() -> None:
    compare(10_000, 1000, turns=2)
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
