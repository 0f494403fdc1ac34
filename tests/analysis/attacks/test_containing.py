"""`harden platform`, checked by plain runs on other seeds and with other rings."""

import re

import numpy as np
import pytest

from sensing_game import Scenario, Sensor, harden, simulate
from sensing_game.mechanism import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sensing_game.mechanism.errors.GameWarning")

RINGS = {
    "heaviest": np.arange(40),
    "ablest": np.arange(160, 200),
    "scattered": np.sort(np.random.default_rng(1).choice(200, 40, replace=False)),
}
BOAST = {"kind": "gambler", "share": 100}


class Quits(Sensor):
    def learn(self, payment, reference):
        self.remove()


ATTACKS = [
    ("heaviest", {"kind": "copier", "jitter": 1.0}),
    ("scattered", "copier"),
    ("heaviest", {"kind": "burst", "share": 0.1}),
    ("heaviest", {"kind": "liar", "estimate_bias": 0.4}),
    ("heaviest", {"kind": "copier", "bias": 0.8}),
    ("heaviest", "shirker"),
    ("scattered", {"kind": "ring", "pooling": 0.3}),
    ("heaviest", {"kind": "ring", "pooling": 0.8, "share": 0.6}),
    ("ablest", {"kind": "ring", "pooling": 0.85, "share": 0.7}),
    ("heaviest", {"kind": "withholder", "share": 0.5}),
    ("scattered", "gambler"),
    ("ablest", BOAST),
    ("heaviest", Quits),
]


def played(design, seed, ring=(), policy=None):
    attackers = [{"sensors": list(map(int, ring)), "policy": policy}] if policy else []
    scenario = design.override({"seed": seed, "attackers": attackers})
    return simulate(scenario, rounds=1000, record_sensors="none")


def gain_share(run, calm, ring):
    """A ring's gain as paid, over its pay when nobody attacks."""
    gain = run.totals["mean_utility"] - calm.totals["mean_utility"]
    return gain.iloc[ring].sum() / calm.totals["mean_payment"].iloc[ring].sum()


@pytest.mark.slow
def test_the_platform_is_contained_and_fresh_rings_bear_that_out():
    found = harden(Scenario.from_file("platform"), 0.2)
    assert found.contained
    assert not found.holds
    assert found.planned_spending <= 2.25 * found.plain_spending * (1 + 1e-9)
    assert "contained" in found.findings[0]
    assert not re.search(r"\b(holds?|held|proved?)\b", " ".join(found.findings))

    seed = 2024
    calm = played(found.scenario, seed)
    for name, policy in ATTACKS:
        run = played(found.scenario, seed, RINGS[name], policy)
        assert run.payslips["paid"].min() >= 0
        assert run.rounds["squared_error"].mean() <= 1.25 * 0.005, (name, policy)
        assert gain_share(run, calm, RINGS[name]) <= found.worst_gain_share, (name, policy)


def test_no_sensor_is_taken_on_for_more_than_the_largest_weight():
    boasters = [{"sensors": RINGS["ablest"].tolist(), "policy": BOAST}]

    def ring_share(keys):
        design = Scenario.from_file("platform", {"attackers": boasters} | keys)
        effort = simulate(design, rounds=1).contracts["effort"].to_numpy()
        assert effort.sum() == pytest.approx(199.9)
        return effort[-40:].sum() / effort.sum()

    assert ring_share({}) > 0.5
    assert ring_share({"mechanism.max_weight": 0.008}) == pytest.approx(40 * 0.008)


def test_a_largest_weight_needs_a_posted_price():
    with pytest.raises(InputError, match="max_weight needs"):
        Scenario.from_file("quadratic", {"mechanism.max_weight": 0.5})
