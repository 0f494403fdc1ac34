"""The same game written plainly in Mesa, with three kinds of sensor, and as a bare NumPy loop.

All play n equal sensors with cost ξ², each asked for an effort of 1 and paid against the next.
All record five columns and end with a DataFrame. None works out regret.
"""

from collections.abc import Callable
from math import asinh, sinh, sqrt

import mesa
import numpy as np
import pandas as pd

from sensing_game.agents.sensor import release

BETA, GAMMA, MAX_EFFORT = 8.0, 13.0, 3.0
COLUMNS = ("effort", "measurement", "estimate", "payment", "utility")


class PlainSensor(mesa.Agent):  # type: ignore[misc]
    """Truthful."""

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


def best_effort(gain: float) -> float:
    """Against a reference of this gain: the root of 2ξ(1 + ξ)² = β·gain²."""
    return min(sinh(asinh(sqrt(BETA * 27 / 8) * abs(gain)) / 3) ** 2 * 4 / 3, MAX_EFFORT)


class PlainBestReplier(PlainSensor):
    """`best_response` from a random start. It answers its peer afresh whenever it moves."""

    def __init__(self, model: mesa.Model, inertia: float = 0.0) -> None:
        super().__init__(model)
        self.effort, self.scale = MAX_EFFORT * (1 - self.random.random()), 2 * self.random.random()
        self.bias, self.inertia = 0.0, inertia
        self.measurement_scale, self.measurement_bias = 1.0, 0.0

    def choose_effort(self) -> None:
        if self.model.steps > 1 and not (self.inertia and self.random.random() < self.inertia):
            self.scale, self.bias = self.peer.measurement_scale, self.peer.measurement_bias
            self.effort = best_effort(self.scale)

    def report(self) -> None:
        self.reported_measurement = self.measurement
        self.reported_estimate = self.scale * self.estimate + self.bias


class PlainLearner(PlainBestReplier):
    """`fictitious_play` from a random start: a running regression of the reference on x̂."""

    def __init__(self, model: mesa.Model) -> None:
        super().__init__(model)
        self.believe(self.scale)

    def believe(self, gain: float) -> None:
        self.scale, self.surprise, self.information = gain, 1.0, 1.5
        self.count, self.own_sum, self.own_squares = 3.0, 0.0, 1.5
        self.reference_sum, self.products = 0.0, 1.5 * gain

    def choose_effort(self) -> None:
        if self.model.steps > 1:
            self.effort = best_effort(sqrt(self.scale**2 + 9 / self.information))

    def get_paid(self) -> None:
        super().get_paid()
        self.learn(self.estimate, self.peer.reported_measurement)

    def learn(self, own: float, reference: float) -> None:
        error = reference - self.scale * own - self.bias
        self.surprise += 0.03 * (error * error - self.surprise)
        weight, fade = 1 / (self.surprise + 0.01), 1 - 0.5 / (self.model.steps + 1)
        self.count = fade * self.count + weight
        self.own_sum = fade * self.own_sum + weight * own
        self.own_squares = fade * self.own_squares + weight * own * own
        self.reference_sum = fade * self.reference_sum + weight * reference
        self.products = fade * self.products + weight * own * reference
        mean = self.own_sum / self.count
        self.information = self.own_squares - mean * self.own_sum
        self.scale = (self.products - mean * self.reference_sum) / self.information
        self.bias = self.reference_sum / self.count - self.scale * mean


class PlainGame(mesa.Model):  # type: ignore[misc]
    def __init__(self, sensors: int, sensor: Callable[[mesa.Model], PlainSensor]) -> None:
        super().__init__(rng=0)
        crowd = [sensor(self) for _ in range(sensors)]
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


def plain_mesa(
    sensors: int, rounds: int, sensor: Callable[[mesa.Model], PlainSensor] = PlainSensor
) -> pd.DataFrame:
    model = PlainGame(sensors, sensor)
    release(model)  # or its records would stay for ever, and slow every later run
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
