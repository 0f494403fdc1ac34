"""The memory that `report` takes for a large saved run, which must not grow with its rounds."""

from pathlib import Path
from tempfile import TemporaryDirectory

from measure import peak_bytes, show

from sensing_game import Scenario, simulate
from sensing_game.analysis import report

SENSORS, TARGET_MB = 10_000, 600


def main() -> None:
    print(f"Reporting (the target is under {TARGET_MB} MB)")
    group = {"count": SENSORS, "cost": "quadratic", "scale": 1.0, "max_effort": 3.0}
    scenario = Scenario(
        world={"prior_variance": 1.0},
        mechanism={"target_mse": 1 / SENSORS},
        sensors=[group | {"policy": {"kind": "best_response", "inertia": 0.9}, "start": "random"}],
    )
    for rounds in (1_000, 10_000):  # the second needs 8 GB of disk
        with TemporaryDirectory() as folder:
            simulate(scenario, rounds=rounds, out=folder)
            _, peak = peak_bytes(report, folder, Path(folder, "report.html"))
        show(f"peak memory for {SENSORS:,} sensors over {rounds:,} rounds", f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
