"""What a release promises: its public names, and the figures that its seeds give.

Run this file with a release installed to write that release's pins:
python tests/released/pins.py tests/released/release_1.json
"""

import inspect
import json
import re
import sys
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from support import QUADRATIC, case, command, game

from sensing_game import analysis
from sensing_game.agents import Policy, Sensor, Strategy
from sensing_game.scenarios import shipped
from sensing_game.simulator import Scenario, SensingGame, simulate

FOLDERS = ("mechanism", "agents", "simulator", "analysis", "scenarios", "cli")
COMMANDS = "run design list check deviate stress sweep calibrate replay paper report dashboard"


def parameters(function):
    """Each parameter's name and kind, and its default if that is a plain value."""
    return [
        [p.name, p.kind.name, p.default if isinstance(p.default, str | int | float) else None]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    found = {}
    for folder in FOLDERS:
        package = import_module(f"sensing_game.{folder}")
        for name in package.__all__:
            value = getattr(package, name)
            found[f"{folder}.{name}"] = parameters(value) if inspect.isfunction(value) else []
            ours = (c for c in getattr(value, "__mro__", ()) if "sensing_game" in c.__module__)
            for key in {key for cls in ours for key in vars(cls) if not key.startswith("_")}:
                member = getattr(value, key)
                is_method = inspect.isroutine(member) and callable(member)
                found[f"{folder}.{name}.{key}"] = parameters(member) if is_method else []
    return found


def names():
    """Flags, JSON keys, scenario keys, and the attributes and columns of results."""
    scenario, found = case("honest", attackers=[{"share": 0.2, "policy": "liar"}]), {}
    for name in COMMANDS.split():
        found[f"flags of {name}"] = set(re.findall(r"--[a-z][a-z-]+", command(name, "--help").out))
    quick = "--attack liar --share 0.5 --defence none --rounds 30 --workers 1"
    for line in ("run", "design", "check", "deviate --rounds 30", f"stress {quick}", "sweep"):
        name, *flags = line.split()
        answer = command(name, "quadratic", *flags, "--json").json
        rows = {k: v[0] for k, v in answer.items() if isinstance(v, list) and v}
        nested = (f"{k}.{c}" for k, row in rows.items() if isinstance(row, dict) for c in row)
        found[f"JSON of {name}"] = {*answer, *nested}
    for key in ("world", "actual", "mechanism", "honest", "record", "sensors", "attackers"):
        table = getattr(scenario, key)
        found[f"keys of {key}"] = set(vars(table[0] if isinstance(table, tuple) else table))
    model, run = SensingGame(scenario), simulate(scenario, rounds=30)
    model.step()
    results = {
        "scenario": scenario,
        "design": scenario.design(),
        "model": model,
        "ledger": model.ledger,
        "estimator": model.estimator,
        "honest_sensor": model.honest_sensor,
        "run": run,
        "convergence": analysis.convergence(run),
        "check": analysis.check(scenario),
        "deviation": analysis.deviate(scenario, 0, rounds=30),
        "joint_deviation": analysis.deviate_together(scenario, [0, 1], rounds=30),
        "attack": analysis.find_attack(case("honest"), [0]),
    }
    for name, result in results.items():
        inherited = dir(import_module("mesa").Model()) if name == "model" else ()
        found[f"attributes of {name}"] = {
            key for key in dir(result) if not key.startswith("_") and key not in inherited
        }
    return {key: sorted(value) for key, value in found.items()}


class Restless(Sensor):
    def choose_effort(self):
        return self.best_response().effort * self.rng.uniform(0.5, 1.5)

    def report(self, measurement, estimate):
        return measurement, estimate + self.random.gauss(0, 0.1)


class Sulkers(Policy):
    def begin(self, view):
        self.fined = np.zeros(view.size, bool)

    def choose(self, view):
        return Strategy(view.contract.effort / (1 + self.fined), estimate_noise=view.rng.random())

    def learn(self, view, outcome):
        self.fined = outcome.payment < 0


def scenarios():
    policies = (
        "best_response truthful fixed fictitious_play gradient bandit imitation free_rider shirker "
        "liar overclaimer colluder sybil saboteur"
    )
    sleeper = {"kind": "sleeper", "at": 20, "before": "gradient", "after": "sybil"}
    others = {"sleeper": sleeper, "Restless": Restless, "Sulkers": Sulkers}
    for name, policy in ({name: name for name in policies.split()} | others).items():
        group = QUADRATIC | {"count": 5, "start": "random"}
        crowd = game([group | {"policy": policy}, group | {"scale": 2.0}], 0.1)
        yield name, crowd.override({"world.prior_mean": 3.0, "seed": 4})
    for name in ("demo", "paper", "honest", "saturating", "startup"):
        yield name, Scenario.from_file(shipped()[name])
    noisy = {"kind": "liar", "estimate_noise": 3.0, "measurement_noise": 2.0}
    variants = {
        "random_peer": {"mechanism.reference": "random_peer"},
        "pooled": {"mechanism.reference": "pooled", "mechanism.fusion": "robust"},
        "audits": {
            "mechanism.reference": "honest",
            "honest.precision": 2,
            "honest.audit_rate": 0.3,
        },
        "fused": {"honest.precision": 1, "honest.fused": True, "mechanism.fusion": "reported"},
        "nonnegative": {"mechanism.nonnegative": True},
        "flat": {"mechanism.payment": "flat"},
        "claimed_precision": {"mechanism.payment": "claimed_precision"},
        "monitoring": {"mechanism.monitoring": 0.01, "sensors.policy": "truthful"},
        "quitting": {"actual.cost_factor": 1.5, "sensors.0.quit_after": 3},
        "shared_error": {"world.shared_error_variance": 0.05, "actual.shared_error_variance": 0.3},
        "heavy_tails": {"actual.noise_degrees": 4, "mechanism.margin": 0.1},
    }
    attackers = [{"share": 0.25, "policy": noisy, "placement": "scattered"}]
    for name, changes in variants.items():
        yield name, case("capped", seed=7, attackers=attackers).override(changes)


def digest(frame):
    """For each column of numbers, a sum that changes if any entry or their order does."""
    numbers = frame.select_dtypes("number").astype(float)
    weights = 1 + np.cos(np.arange(len(frame))) / 2
    return {name: float(np.nansum(weights * column)) for name, column in numbers.items()}


def figures(scenario):
    with warnings.catch_warnings(action="ignore"):
        run = simulate(scenario, rounds=60)
    frames = ("sensors", "rounds", "contracts", "totals", "events")
    return {name: digest(getattr(run, name)) for name in frames}


def analyses():
    deviants, quadratic = case("deviants"), case("quadratic", sensors__count=6)
    return {
        "check": digest(analysis.check(deviants).sensors),
        "deviate": digest(analysis.deviate(deviants, "s1", rounds=40).curves),
        "deviate_together": digest(analysis.deviate_together(quadratic, [0, 1], rounds=40).members),
        "scaled_equilibria": digest(analysis.scaled_equilibria(quadratic)),
        "frontier": digest(analysis.frontier(case("samples"))),
    }


if __name__ == "__main__":
    runs = {name: figures(scenario) for name, scenario in scenarios()}
    pins = {"signatures": signatures(), "names": names(), "runs": runs, "analyses": analyses()}
    parts = (
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in sorted(own.items()))
        for part, own in pins.items()
    )
    Path(sys.argv[1]).write_text("{\n" + "\n},\n".join(parts) + "\n}\n}\n")
