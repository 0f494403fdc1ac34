"""Small games whose regrets are known exactly, disguised so that `check` has to simulate them."""

import numpy as np
from support import QUADRATIC, game

from sensing_game import Policy, Strategy, check
from sensing_game.mechanism import QuadraticPay


class Disguised(Policy):
    """Plays a linear strategy through its own `report`, where no formula can see it."""

    def __init__(self, effort, estimate_scale, estimate_bias, measurement_scale):
        self.effort, self.scale, self.bias = effort, estimate_scale, estimate_bias
        self.passed = measurement_scale

    def choose(self, view):
        return Strategy(self.effort)

    def report(self, view, measurement, estimate):
        return self.passed * measurement, self.scale * estimate + self.bias


class SamePay(QuadraticPay):
    def pay(self, contract, reports, reference):
        return super().pay(contract, reports, reference)


def answers(seed, rounds):
    """The exact answer (None if the only gains are too small to matter) and the simulated one."""
    rng = np.random.default_rng(seed)
    reference = rng.choice(["peer", "honest", "pooled", "random_peer"])
    audits = rng.choice([1.0, 0.3]) if reference == "honest" else 1.0
    honest = {"precision": 2.0, "audit_rate": audits}
    plain = game([QUADRATIC] * 3, 1 / 4, honest=honest, reference=reference).override(
        {"seed": seed}
    )
    keys = {"effort": 1.0, "estimate_scale": 1.0, "estimate_bias": 0.0, "measurement_scale": 1.0}
    if rng.random() < 0.7:
        keys[rng.choice(list(keys))] += float(rng.choice([-1, 1]) * 10 ** rng.uniform(-2, -0.1))
    exact = check(plain.override({"sensors.0.policy": {"kind": "fixed", **keys}}))
    hidden = {"sensors.0.policy": {"kind": Disguised, **keys}}
    if rng.random() < 0.3:
        hidden["mechanism.payment"] = SamePay
    found = check(plain.override(hidden), rounds=rounds)
    assert exact.exact
    assert not found.exact
    best_gain = exact.sensors[["regret", "opt_out_gain"]].max(axis=None)
    slight = not exact.is_equilibrium and best_gain <= 0.01
    return (None if slight else exact.is_equilibrium), found.is_equilibrium


def tally(games, rounds):
    counts = {"right": 0, "wrong": 0, "undecided": 0}
    for truth, answer in (answers(seed, rounds) for seed in games):
        right = truth is None or truth == answer
        counts["undecided" if answer is None else "right" if right else "wrong"] += 1
    return counts
