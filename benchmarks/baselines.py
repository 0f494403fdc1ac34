"""The same game written twice more: plainly in Mesa, and as a bare NumPy loop.

Both play n equal sensors with cost ξ², each asked for an effort of 1 and paid against the next.
Both record five columns and end with a DataFrame. Neither works out regret.
"""

import mesa
import numpy as np
import pandas as pd

BETA, GAMMA = 8.0, 13.0
COLUMNS = ("effort", "measurement", "estimate", "payment", "utility")


class PlainSensor(mesa.Agent):  # type: ignore[misc]
    peer: "PlainSensor"

    def choose_effort(self) -> None:
        self.effort = 1.0

    def measure(self) -> None:
        self.measurement = self.model.truth + self.random.gauss(0, self.effort**-0.5)
        self.estimate = self.measurement * self.effort / (1 + self.effort)

    def report(self) -> None:
        self.reported_measurement, self.reported_estimate = self.measurement, self.estimate

    def get_paid(self) -> None:
        self.payment = GAMMA - BETA * (self.reported_estimate - self.peer.reported_measurement) ** 2
        self.utility = self.payment - self.effort**2


class PlainGame(mesa.Model):  # type: ignore[misc]
    def __init__(self, sensors: int) -> None:
        super().__init__(rng=0)
        crowd = [PlainSensor(self) for _ in range(sensors)]
        for sensor, peer in zip(crowd, crowd[1:] + crowd[:1], strict=True):
            sensor.peer = peer
        self.datacollector = mesa.DataCollector(
            {"truth": "truth", "estimate": "estimate"}, {column: column for column in COLUMNS}
        )

    def step(self) -> None:
        self.truth = self.random.gauss(0, 1)
        for phase in ("choose_effort", "measure", "report", "get_paid"):
            self.agents.do(phase)
        self.estimate = 2 * sum(a.reported_estimate for a in self.agents) / (1 + len(self.agents))
        self.datacollector.collect(self)


def plain_mesa(sensors: int, rounds: int) -> pd.DataFrame:
    model = PlainGame(sensors)
    for _ in range(rounds):
        model.step()
    return model.datacollector.get_agent_vars_dataframe()


def bare_numpy(sensors: int, rounds: int) -> pd.DataFrame:
    rng, effort = np.random.default_rng(0), np.ones(sensors)
    kept, fused = np.empty((len(COLUMNS), rounds, sensors)), np.empty(rounds)
    for line in range(rounds):
        measurement = rng.standard_normal() + rng.standard_normal(sensors) / np.sqrt(effort)
        estimate = measurement * effort / (1 + effort)
        fused[line] = ((1 + effort) * estimate).sum() / (1 + effort.sum())
        payment = GAMMA - BETA * (estimate - np.roll(measurement, -1)) ** 2
        for place, values in enumerate(
            (effort, measurement, estimate, payment, payment - effort**2)
        ):
            kept[place, line] = values
    return pd.DataFrame(dict(zip(COLUMNS, kept.reshape(len(COLUMNS), -1), strict=True)), copy=False)
