"""One free rider leads all the others to stop measuring. Does an honest sensor prevent that?"""

import matplotlib.pyplot as plt

from sensing_game import Scenario, simulate
from sensing_game.analysis import plot_efforts, plot_mse

peer = Scenario(
    rounds=200,
    world={"prior_variance": 1.0},
    mechanism={"target_mse": 1 / 21},
    sensors=[{"count": 20, "cost": "quadratic", "scale": 1.0, "max_effort": 3.0}],
    attackers=[{"sensors": ["s0"], "policy": {"kind": "sleeper", "at": 50, "after": "free_rider"}}],
)
honest = peer.override({"mechanism.reference": "honest", "honest.precision": 1.0})

figure, axes = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
for name, scenario, column in ("a peer", peer, 0), ("an honest sensor", honest, 1):
    run = simulate(scenario)
    working = (run.totals["last_effort"] > 0).sum()
    late = run.rounds["squared_error"][100:]
    print(f"Against {name}, {working} of 20 still measure and the MSE ends at {late.mean():.3f}.")
    plot_efforts(run, axes[0, column]).set_title(f"Efforts against {name}", loc="left")
    axes[0, column].set(xscale="linear", xlabel="round")
    plot_mse(run, axes[1, column])
figure.savefig("idle_collapse.png")
