"""Sensors, and an estimator, that do what no steady strategy describes."""

import numpy as np

from sensing_game import Policy, Sensor, Strategy
from sensing_game.agents import Estimator

VOID = {"kind": "free_rider", "estimate_bias": 1e200}


class Quits(Sensor):
    """Leaves after its first round."""

    def learn(self, payment, reference):
        self.remove()


class Remembers(Policy):
    """Moves its estimate by a `share` of what the last reference said beyond the last estimate."""

    def __init__(self, share=0.3):
        self.share = share
        self.reference = np.nan

    def choose(self, view):
        return Strategy()

    def learn(self, view, outcome):
        self.reference = outcome.reference

    def report(self, view, measurement, estimate):
        news = np.nan_to_num(self.reference - view.last_estimate)
        return measurement, estimate + self.share * news


class Provokes(Policy):
    """Reports a wild measurement, until that has led to new contracts."""

    contracts = 0

    def choose(self, view):
        self.contracts += view.new_contract
        lie = 30 / view.prior_precision**0.5
        return Strategy(measurement_bias=lie if self.contracts < 2 else 0)


class TopsUp(Policy):
    """A whole crowd that is truthful in lucky rounds, and in the rest lies its way to usual pay."""

    def choose(self, view):
        return Strategy()

    def report(self, view, measurement, estimate):
        contract = view.contract
        gap = np.roll(measurement, -1) - estimate
        fine = (contract.beta * gap**2).sum()
        usual = (contract.gamma - contract.expected_pay).sum()
        if fine <= usual:
            return None
        return np.roll(estimate + gap * np.sqrt(usual / fine), 1), estimate


class Careful(Estimator):
    """Halves its target once the measurements have disagreed wildly."""

    alarmed = False
    redesigned = False

    def watch(self, reports):
        self.alarmed = np.ptp(reports.measurement) > 12 / reports.prior_precision**0.5
        return {}

    def step(self):
        if self.alarmed and not self.redesigned:
            self.redesigned = True
            self.redesign(self.goal.target_mse / 2)
