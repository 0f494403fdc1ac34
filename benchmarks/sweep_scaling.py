"""How much faster is a sweep with two workers than with one?"""

import argparse
import time

from sensing_game.scenarios import shipped
from sensing_game.simulator import Scenario, simulate, sweep

TARGET = 1.7
VARY = {"mechanism.target_mse": [0.02, 0.03, 0.04, 0.05]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="the work for one worker")
    seconds = parser.parse_args().seconds

    scenario = Scenario.from_file(shipped()["demo"])
    simulate(scenario, rounds=10)  # imports are not part of a run's time
    start = time.perf_counter()
    for target in VARY["mechanism.target_mse"]:
        simulate(scenario.override({"mechanism.target_mse": target}), record_sensors="none")
    replications = max(1, round(seconds / (time.perf_counter() - start)))

    times, frames = [], []
    for workers in (1, 2):
        start = time.perf_counter()
        frames.append(sweep(scenario, VARY, replications=replications, workers=workers))
        times.append(time.perf_counter() - start)
        print(f"workers = {workers}: {len(frames[-1]):,} runs in {times[-1]:.1f} s")
    if not frames[0].equals(frames[1]) or frames[0]["error"].notna().any():
        raise SystemExit("The sweeps failed or differ, so their times cannot be compared.")
    print(f"Two workers are {times[0] / times[1]:.2f} times as fast; the target is {TARGET}.")


if __name__ == "__main__":
    main()
