"""Can a learner that sees only its rewards find an exploit, before and after hardening?"""

import matplotlib.pyplot as plt
import numpy as np

from sensing_game import Scenario
from sensing_game.simulator import parallel_env

GENERATIONS = 14
CANDIDATES = 20
KEPT = 5
TRIAL_ROUNDS = 25
TEST_ROUNDS = 3000
ACTION_SIZE = 7
TRUTHFUL = np.zeros(ACTION_SIZE)
MOST_OVER_ASKED = 3  # a sensor's maximum effort over its asked one, in both designs

DESIGNS = {
    "paper's pay": Scenario.from_file("quadratic"),
    "hardened": Scenario.from_file("honest", {"mechanism.payment": "coalition_proof"}),
}


def rewards(scenario: Scenario, actions: np.ndarray, rounds: int, seed: int) -> np.ndarray:
    """The mean reward when all four sensors play one action: a row an action, a column a round.

    Every action meets the same draws, which cancels much of the noise in pay.
    """
    env = parallel_env(scenario.override({"rounds": rounds}))
    earned = []
    for action in actions:
        env.reset(seed=seed)
        while env.agents:
            _, by_agent, *_ = env.step(dict.fromkeys(env.agents, action))
            earned.append(sum(by_agent.values()) / len(by_agent))
    return np.reshape(earned, (len(actions), rounds))


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, scenario in DESIGNS.items():
    # The cross-entropy method: try actions near the current one, and move towards the best few.
    rng = np.random.default_rng(0)
    action = TRUTHFUL
    spread = np.full(ACTION_SIZE, 0.25)
    efforts = [1.0]
    for generation in range(GENERATIONS):
        tried = np.clip(action + spread * rng.standard_normal((CANDIDATES, ACTION_SIZE)), -1, 1)
        scores = rewards(scenario, tried, TRIAL_ROUNDS, generation).mean(axis=1)
        best = tried[scores.argsort()[-KEPT:]]
        spread = 0.5 * spread + 0.5 * np.sqrt(((best - action) ** 2).mean(axis=0))
        action = best.mean(axis=0)
        more_effort = action[0]
        efforts.append(1 + more_effort if more_effort < 0 else MOST_OVER_ASKED**more_effort)

    # The learner has fitted itself to its own draws, so it is judged on others.
    learnt, truthful = rewards(scenario, np.array([action, TRUTHFUL]), TEST_ROUNDS, GENERATIONS)
    gain = (learnt - truthful).mean()
    error = (learnt - truthful).std() / TEST_ROUNDS**0.5
    print(
        f"{name}: the ring found {'an' if gain > 3 * error else 'no'} exploit.\n"
        f"  Each sensor {'gains' if gain > 0 else 'loses'} {abs(gain):.2f} ± {error:.2f} a round "
        f"against truthful play, at {efforts[-1]:.0%} of the asked effort.\n"
        f"  One round's mean reward has a standard deviation of {truthful.std():.0f}."
    )
    left.plot(efforts, marker="o", label=name)
    right.bar(name, gain, yerr=1.96 * error, capsize=4)
print(
    "A learner that finds nothing proves nothing. This one cannot share measurements, so the\n"
    "honest sensor alone would stop it, and noise leads it to actions that lose a little."
)
left.set(title="What the ring learns", xlabel="generation", ylabel="effort over the asked one")
left.legend()
right.axhline(0, color="grey")
right.set(title="What that gains, on fresh rounds", ylabel="gain a sensor, with 95% interval")
figure.savefig("reinforcement.png")
