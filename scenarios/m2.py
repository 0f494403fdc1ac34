"""For costs that need the paper's second mechanism, m2, how much does our envelope one save?"""

import matplotlib.pyplot as plt
import numpy as np

from sensing_game import Scenario
from sensing_game.analysis import check, frontier

# A fixed cost to take part rules out the paper's first mechanism.
scenario = Scenario(
    world={"prior_variance": 1.0},
    mechanism={"target_mse": 0.1},
    sensors=[{"count": 12, "cost": "quadratic", "scale": 1.0, "startup": 1.0, "max_effort": 4.5}],
)

figure, ax = plt.subplots(layout="constrained")
for kind in ("m2", "envelope"):
    variant = scenario.override({"mechanism.kind": kind})
    design = variant.design()
    print(
        f"{kind} pays {design.total_payment:.4g} to {design.recruits} recruits. "
        f"Is it an equilibrium? {check(variant).is_equilibrium}."
    )
    curve = frontier(variant, np.linspace(0.03, 0.3, 109).tolist())
    ax.plot(curve["target_mse"], curve["total_payment"], label=kind)
ax.set(title="m2 buys full effort or none", xlabel="target MSE", ylabel="least total payment")
ax.set_ylim(bottom=0)
ax.legend()
figure.savefig("m2.png")
