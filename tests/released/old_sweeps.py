"""Sweeps of users' own code. Run with version 0.1, this adds their folders to old_sweeps.json.

A fingerprint covers compiled code, so there is a set of folders for each version of Python.
Do not edit the code below: the stored fingerprints are of it.
"""

import json
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from sensing_game.agents import Policy, Sensor, Strategy
from sensing_game.agents.policies.catalogue import POLICIES
from sensing_game.mechanism import PaymentRule
from sensing_game.simulator import Scenario, sweep

FILE = Path(__file__).with_suffix(".json")
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
VARY = {"mechanism.target_mse": [0.2, 0.25]}
SCALE = 1.0


class Steady(Policy):
    def __init__(self, effort=0.5):
        self.played = Strategy(effort)

    def choose(self, view):
        return self.played


class Sulker(Sensor):
    def choose_effort(self):
        return self.contract.effort / (2 if self.payment < 0 else 1)


class AbsoluteGap(PaymentRule):
    def pay(self, contract, reports, reference):
        return contract.gamma - contract.beta * np.abs(reports.estimate - reference)


class Slow(POLICIES["best_response"]):
    pass


def power(effort, exponent):
    return effort**exponent


def scaled(effort):
    return SCALE * effort**2


def scenario(name):
    group = {"count": 4, "cost": "quadratic", "scale": 1.0, "max_effort": 3.0}
    bare = {"count": 4, "max_effort": 3.0}
    groups = {
        "policy_class": group | {"policy": Steady},
        "policy_object": group | {"policy": Steady(0.7)},
        "sensor_class": group | {"policy": Sulker},
        "shipped_subclass": group | {"policy": Slow(inertia=0.5), "start": "idle"},
        "shipped_objects": [
            group | {"count": 1, "policy": cls()}
            for kind, cls in sorted(POLICIES.items())
            if kind in ("truthful", "bandit", "gradient", "liar", "shirker", "colluder", "sybil")
        ],
        "shipped_class": group | {"policy": {"kind": POLICIES["sleeper"], "at": 3}},
        "payment_rule": group | {"policy": "truthful"},
        "function_cost": bare | {"cost": lambda effort: effort**2},
        "partial_cost": bare | {"cost": partial(power, exponent=2)},
        "roster": {"roster": pd.DataFrame([group | {"count": 2, "scale": s} for s in (1.0, 2.0)])},
        "global_cost": bare | {"cost": scaled},
        "library_cost": bare | {"cost": np.vectorize(partial(power, exponent=1 + SCALE))},
        "large_seed": group,
    }
    mechanism = {"target_mse": 0.2} | ({"payment": AbsoluteGap} if name == "payment_rule" else {})
    return Scenario(
        world={"prior_variance": 1.0},
        mechanism=mechanism,
        sensors=groups[name],
        rounds=5,
        seed=2**60 if name == "large_seed" else 1,
    )


CERTAIN = [
    "policy_class",
    "policy_object",
    "sensor_class",
    "shipped_subclass",
    "shipped_objects",
    "shipped_class",
    "payment_rule",
    "function_cost",
    "partial_cost",
    "roster",
]
DOUBTFUL = ["global_cost", "library_cost"]

if __name__ == "__main__":
    stored = json.loads(FILE.read_text()) if FILE.exists() else {}
    for name in [*CERTAIN, *DOUBTFUL, "large_seed"]:
        with TemporaryDirectory() as folder:
            results = sweep(scenario(name), VARY, replications=2, out=folder, workers=1)
            assert results["error"].isna().all(), results["error"][0]
            files = {n: Path(folder, n).read_text() for n in ("sweep.json", "finished.jsonl")}
        stored[f"{name} {PYTHON}"] = files
    FILE.write_text(json.dumps(stored, indent=0) + "\n")
