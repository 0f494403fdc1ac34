"""What a posted price and paydays add to a run, and how long `check platform` takes."""

import subprocess
import sys
from functools import partial

from measure import peak_bytes, seconds, show

from sensing_game import Scenario, simulate

CROWD = {
    "sensors.0.count": 5000,
    "sensors.1.count": 3500,
    "sensors.2.count": 1500,
    "mechanism.target_mse": 0.0001,
}
NEITHER_FEATURE = {"mechanism.kind": "auto", "mechanism.pay_period": None}


def play(both_features: bool, recorded: str) -> None:
    """From a new scenario, so that the search for the price is timed too."""
    changes = CROWD if both_features else CROWD | NEITHER_FEATURE
    simulate(Scenario.from_file("platform", changes), rounds=1000, record_sensors=recorded)


if __name__ == "__main__":
    print("1,000 rounds of 10,000 sensors with a posted price and paydays, over the same without")
    for recorded in ("all", "none"):
        with_both = seconds(partial(play, True, recorded))
        without = seconds(partial(play, False, recorded))
        show(f"recording {recorded} of the sensors: time", f"{with_both / without:.2f} times")
        _, with_both = peak_bytes(play, True, recorded)
        _, without = peak_bytes(play, False, recorded)
        show(
            f"recording {recorded} of the sensors: peak memory", f"{with_both / without:.2f} times"
        )

    command = [sys.executable, "-m", "sensing_game", "check", "platform"]
    taken = seconds(partial(subprocess.run, command, check=True, capture_output=True), repeats=1)
    show("check platform", f"{taken:.1f} s")
