"""Slow policies on one worker and on two, and the default stress test."""

from functools import partial

from measure import seconds, show

from sensing_game.agents import Sensor
from sensing_game.analysis import stress
from sensing_game.scenarios import shipped
from sensing_game.simulator import Scenario, simulate


class Ponderer(Sensor):
    """Computes for a few milliseconds before each choice."""

    def choose_effort(self) -> float:
        return float(self.contract.effort) + 0 * sum(k * k for k in range(100_000))


def main() -> None:
    print("Processes")
    demo = Scenario.from_file(shipped()["demo"])
    slow = partial(simulate, demo.override({"sensors.policy": Ponderer}), rounds=600)
    here, one, two = (seconds(partial(slow, workers=workers), 1) for workers in (None, 1, 2))
    show(
        "20 slow sensors, two workers against one",
        f"{one / two:.2f}x ({one:.0f} s and {two:.0f} s)",
    )
    show("the same, against no workers", f"{here / two:.2f}x")
    quick = partial(simulate, demo, rounds=2000)
    ratio = seconds(partial(quick, workers=2), 1) / seconds(quick)
    show("quick policies, two workers against none", f"{ratio:.0f}x slower")
    paper = Scenario.from_file(shipped()["paper"])
    show(
        "the default stress on the paper's 100 sensors",
        f"{seconds(partial(stress, paper), 1):.0f} s",
    )


if __name__ == "__main__":
    main()
