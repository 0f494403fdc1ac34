"""The same game written plainly in Mesa, with three kinds of sensor, and as a bare NumPy loop.

All play n equal sensors with cost ξ², each asked for an effort of 1 and paid against the next.
All record five columns and end with a DataFrame. None works out regret. The Mesa sensors do no
needless work: a round is two passes over them, the fewest that paying against a peer allows.
"""

from collections.abc import Callable
from math import asinh, sinh, sqrt

import mesa
import numpy as np
import pandas as pd

from sensing_game.agents.sensor import release

BETA, GAMMA, MAX_EFFORT = 8.0, 13.0, 3.0
_CUBIC = sqrt(BETA * 27 / 8)
COLUMNS = ("effort", "measurement", "estimate", "payment", "utility")


class PlainSensor(mesa.Agent):  # type: ignore[misc]
    """Truthful."""

    peer: "PlainSensor"
    effort = 1.0
    scale = 1.0
    bias = 0.0
    measurement_scale = 1.0
    measurement_bias = 0.0

    def choose_effort(self) -> None:
        pass

    def act(self) -> None:
        self.choose_effort()
        model = self.model
        effort = self.effort
        self.measurement = model.truth + model.random.gauss(0, effort**-0.5)
        self.estimate = self.measurement * effort / (1 + effort)
        self.reported_estimate = self.scale * self.estimate + self.bias
        model.total += self.reported_estimate

    def get_paid(self) -> None:
        self.payment = GAMMA - BETA * (self.reported_estimate - self.peer.measurement) ** 2
        self.utility = self.payment - self.effort**2


def best_effort(gain: float) -> float:
    """Against a reference of this gain: the root of 2ξ(1 + ξ)² = β·gain²."""
    return min(sinh(asinh(_CUBIC * abs(gain)) / 3) ** 2 * 4 / 3, MAX_EFFORT)


class PlainBestReplier(PlainSensor):
    """`best_response` from a random start. It solves again only if its peer has changed."""

    def __init__(self, model: mesa.Model, inertia: float = 0.0) -> None:
        super().__init__(model)
        self.effort = MAX_EFFORT * (1 - self.random.random())
        self.scale = 2 * self.random.random()
        self.inertia = inertia

    def choose_effort(self) -> None:
        model = self.model
        if model.steps == 1 or (self.inertia and model.random.random() < self.inertia):
            return
        self.bias = self.peer.measurement_bias
        if self.scale != self.peer.measurement_scale:
            self.scale = self.peer.measurement_scale
            self.effort = best_effort(self.scale)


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
        self.learn(self.estimate, self.peer.measurement)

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
        self.total = 0.0
        self.agents.do("act")
        self.agents.do("get_paid")
        self.estimate = 2 * self.total / (1 + len(self.agents))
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
