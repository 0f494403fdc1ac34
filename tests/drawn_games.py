"""Small games with every feature that a scenario has, mixed at random.

To add a scenario key, add a line to `FEATURES`. New payment rules, recruiters, references, fusions
and settlements are drawn from their own tables.
"""

import numpy as np
from deviants import Careful

from sensing_game import Scenario
from sensing_game.mechanism import InputError
from sensing_game.mechanism.recruiting.catalogue import RECRUITERS
from sensing_game.mechanism.rules.catalogue import PAYMENTS, SETTLEMENTS
from sensing_game.mechanism.rules.fusion import FUSIONS
from sensing_game.mechanism.rules.references import REFERENCES

COSTS = [
    {"cost": "quadratic", "scale": 1.0, "max_effort": 3.0},
    {"cost": "linear", "scale": 0.7, "max_effort": 2.0},
    {"cost": "power", "scale": 0.5, "exponent": 3.0, "max_effort": 3.0},
    {"cost": "log", "scale": 1.0, "knee": 1.0, "max_effort": 2.0},
    {"cost": "saturating", "scale": 2.0, "knee": 1.0, "max_effort": 2.0},
    {"cost": "samples", "sample_precision": 0.5, "sample_cost": 0.3, "max_samples": 4},
    {"cost": "table", "efforts": [0.5, 1.0, 2.0], "costs": [0.2, 0.6, 2.0]},
]
ATTACKS = ["liar", "shirker", {"kind": "saboteur", "target": "peers"}]

# Each line is a chance, and the keys that it sets. Each key gets one of the values in its list.
FEATURES = [
    (0.3, {"world.prior_mean": [-3.0, 20.0]}),
    (0.15, {"world.shared_error_variance": [0.05]}),
    (0.3, {"world.persistence": [0.8, 0.95]}),
    (0.15, {"actual.cost_factor": [0.8, 1.3]}),
    (0.05, {"actual.noise_degrees": [4]}),
    (0.1, {"actual.shared_error_variance": [0.2]}),
    (0.05, {"actual.persistence": [0.95]}),
    (0.05, {"actual.noise_persistence": [0.7]}),
    (0.3, {"mechanism.kind": list(RECRUITERS)}),
    (0.08, {"mechanism.kind": ["posted_price"], "mechanism.price": [2.0]}),
    (0.05, {"mechanism.kind": ["posted_price"], "mechanism.max_price": [10.0]}),
    (0.05, {"mechanism.kind": ["posted_price"], "mechanism.max_weight": [0.3, 0.6]}),
    (0.5, {"mechanism.reference": list(REFERENCES)}),
    (0.4, {"mechanism.reference": ["honest"]}),
    (0.2, {"mechanism.fusion": list(FUSIONS)}),
    (0.3, {"mechanism.payment": list(PAYMENTS)}),
    (0.1, {"mechanism.nonnegative": [True], "mechanism.pay_cutoff": [0.5, 2.0]}),
    (0.05, {"mechanism.estimator": [Careful]}),
    (0.05, {"mechanism.settlement": list(SETTLEMENTS)}),
    (0.08, {"mechanism.pay_period": [5, 20]}),
    (0.3, {"mechanism.margin": [0.2, 1.0]}),
    (0.2, {"mechanism.reserve": [0.3]}),
    (0.15, {"mechanism.monitoring": [0.01], "mechanism.evict_camps": [False, True]}),
    (0.1, {"mechanism.time_limit": [20.0], "mechanism.memory_limit": [500.0]}),
    (0.3, {"honest.cost": [0.5]}),
    (0.15, {"honest.audit_rate": [0.5]}),
    (0.2, {"honest.fused": [True], "honest.precision": [1.0]}),
    (0.1, {"record.every": [5], "record.sensors": ["none"], "record.attributes": [[]]}),
    (0.2, {"sensors.0.name": ["phone"]}),
    (0.1, {"sensors.0.startup": [0.1]}),
    (0.1, {"sensors.0.cost_factor": [0.7, 1.5]}),
    (0.5, {"sensors.policy": ["truthful"]}),
    (0.05, {"sensors.start": ["idle", "random"]}),
    (0.2, {"sensors.quit_after": [2]}),
]


def pick(rng, values):
    return values[rng.integers(len(values))]


def draw_sensors(rng, folder):
    """Two groups, the second of which may come from a roster or from the paper's population."""
    first = pick(rng, COSTS) | {"count": int(rng.integers(2, 5))}
    roster = folder / "roster.csv"
    roster.write_text("scale;max_effort\n0,8;2\n1,5;4\n", encoding="utf-8")
    others = [
        pick(rng, COSTS) | {"count": 2},
        {"cost": "quadratic", "roster": str(roster), "encoding": "utf-8", "decimal": ","},
        {"population": "paper", "population_seed": 1, "count": 2},
    ]
    return [first, others[rng.choice(len(others), p=[0.7, 0.15, 0.15])]]


def draw_attackers(rng):
    who = pick(rng, [{"sensors": [0]}, {"share": 0.3, "placement": "scattered"}])
    return [who | {"policy": pick(rng, ATTACKS)}]


def draw_keys(rng, keys):
    return {key: pick(rng, values) for key, values in keys.items()}


def draw_games(folder):
    """A game for each value in `FEATURES`, which has that value and other features at random."""
    games = []
    for _, keys in FEATURES:
        for key, values in keys.items():
            for value in values:
                games.append(draw_game(len(games), keys | {key: [value]}, folder))
    return games


def draw_game(seed, required, folder):
    """A game with two recruits or more. A mix of keys that is refused is drawn again."""
    rng = np.random.default_rng(seed)
    for _ in range(500):
        changes = {}
        for chance, keys in FEATURES:
            if rng.random() < chance:
                changes |= draw_keys(rng, keys)
        changes |= draw_keys(rng, required)
        plain = Scenario(
            rounds=200,
            seed=seed,
            world={"prior_variance": pick(rng, [1.0, 2.0])},
            mechanism={"target_mse": pick(rng, [0.2, 0.3])},
            honest={"precision": pick(rng, [2.0, 20.0])},
            sensors=draw_sensors(rng, folder),
            attackers=draw_attackers(rng) if rng.random() < 0.15 else [],
        )
        try:
            scenario = plain.override(changes)
            if scenario.design().recruits >= 2:
                return scenario
        except InputError:
            continue
    raise AssertionError(f"No game could be drawn with {required}.")
