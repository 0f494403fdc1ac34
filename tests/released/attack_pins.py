"""The figures that the seeds of release 2 give in the analyses that search or simulate.

Run this file with that release installed to write its pins:
python tests/released/attack_pins.py tests/released/release_2.json
"""

import json
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from released.pins import Restless, Sulkers, digest
from small_games import SamePay
from support import case

from sensing_game import analysis, simulate

PROOF = {"mechanism__payment": "coalition_proof"}
DRIFT = {"world__persistence": 0.8}


def numbers(result):
    summary = result.summary().items()
    return {key: value for key, value in summary if isinstance(value, int | float)}


def cells(frame, *keys):
    """Each cell's figures and verdicts, by name, so that a later release may add cells."""
    found = {}
    for cell in frame.to_dict("records"):
        name = " ".join(str(cell[key]) for key in keys)
        found[name] = {key: value for key, value in cell.items() if key not in keys}
    return found


def stress(name, options, **changes):
    result = analysis.stress(case(name, **changes), replications=2, workers=1, **options)
    return cells(result.cells, "defence", "attack", "share")


def find_attack(name, objective, **changes):
    scenario = case(name, **changes)
    found = analysis.find_attack(scenario, [0, 1], objective, rounds=30, simulations=6)
    words = {"attack": found.attack, "verdict": found.verdict}
    return {"summary": numbers(found) | words, "members": digest(found.members)}


def deviate_together(name, policy, **changes):
    found = analysis.deviate_together(case(name, **changes), [0, 1], policy, rounds=60)
    return {
        "summary": numbers(found) | {"verdict": found.verdict},
        "members": digest(found.members),
    }


def harden(name, options, **changes):
    found = analysis.harden(case(name, **changes), rounds=40, replications=2, workers=1, **options)
    return {
        "summary": numbers(found) | {"defences": found.defences},
        "parts": digest(found.parts),
        "frontier": digest(found.frontier),
        **cells(found.cells, "attack"),
    }


def check(name, **changes):
    found = analysis.check(case(name, **changes), rounds=300)
    return {"summary": numbers(found) | {"kind": found.kind}, "sensors": digest(found.sensors)}


def run(name, policy, **changes):
    attackers = [{"sensors": [0, 1], "policy": policy}]
    played = simulate(case(name, attackers=attackers, **changes), rounds=60)
    return {frame: digest(getattr(played, frame)) for frame in ("sensors", "rounds", "totals")}


PRESETS = ["free_rider", "liar", "colluder", "sybil", "saboteur", "sleeper", "copier", "burst"]
SEARCHES = ["worst_gain", "worst_damage"]
BRIEF = {"shares": [0.3], "rounds": 30}

PINNED = {
    "stress of every defence": partial(
        stress, "quadratic", BRIEF | {"attacks": PRESETS}, sensors__count=7
    ),
    "stress by searches": partial(
        stress, "capped", BRIEF | {"attacks": SEARCHES, "defences": ["none", "combined"]}
    ),
    "stress under drift": partial(
        stress,
        "honest",
        BRIEF | {"attacks": ["coaster", "pooler", "shirker"], "defences": ["none", "monitoring"]},
        **DRIFT,
    ),
    "stress of learners": partial(
        stress,
        "quadratic",
        BRIEF | {"attacks": ["liar", "fabricator"], "defences": ["none"], "others": "gradient"},
    ),
    "find_attack for gain": partial(find_attack, "honest", "gain"),
    "find_attack for damage": partial(find_attack, "capped", "damage"),
    "find_attack on robust fusion": partial(
        find_attack, "quadratic", "damage", mechanism__fusion="robust"
    ),
    "find_attack on monitoring": partial(find_attack, "honest", "gain", mechanism__monitoring=0.01),
    "find_attack on coalition-proof pay": partial(find_attack, "honest", "damage", **PROOF),
    "deviate_together by formula": partial(deviate_together, "capped", "pooler"),
    "deviate_together in bursts": partial(deviate_together, "honest", "burst", **PROOF),
    "deviate_together with audits": partial(
        deviate_together, "honest", Restless, honest__audit_rate=0.5
    ),
    "deviate_together without fines": partial(
        deviate_together, "quadratic", Sulkers, mechanism__nonnegative=True
    ),
    "deviate_together under drift": partial(deviate_together, "quadratic", "coaster", **DRIFT),
    "harden by proof": partial(
        harden, "quadratic", {"share": 0.25, "attacks": ["copier", "worst_gain"]}, sensors__count=8
    ),
    "harden by play": partial(
        harden, "quadratic", {"share": 0.25, "attacks": ["colluder", "saboteur"]}, sensors__count=8
    ),
    "check with heavy tails": partial(check, "honest", actual__noise_degrees=4),
    "check of a user's sensor": partial(check, "capped", sensors__0__policy=Restless),
    "check of a subclassed rule": partial(
        check, "honest", mechanism__payment=SamePay, honest__audit_rate=0.5
    ),
    "check of a ring": partial(check, "honest", sensors__policy="pooler", **PROOF),
    "run under coalition-proof pay": partial(
        run, "honest", "shirker", honest__audit_rate=0.5, **PROOF
    ),
    "run with void reports": partial(
        run, "honest", {"kind": "liar", "estimate_noise": 2e4}, **PROOF
    ),
    "run with a ring": partial(run, "capped", "copier", mechanism__reference="pooled"),
    "run with bursts": partial(run, "quadratic", "burst", mechanism__reference="random_peer"),
    "run under drift": partial(run, "quadratic", "coaster", **DRIFT),
}


def figures(name):
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return PINNED[name]()


if __name__ == "__main__":
    parts = []
    for name in PINNED:
        rows = (f'"{key}": {json.dumps(row)}' for key, row in figures(name).items())
        parts.append(f'"{name}": {{\n' + ",\n".join(rows) + "\n}")
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(parts) + "\n}\n")
