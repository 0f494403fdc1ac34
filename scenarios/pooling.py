"""Does an honest sensor stop sensors that pool their measurements? What does?"""

import matplotlib.pyplot as plt

from sensing_game import Scenario
from sensing_game.analysis import deviate_together

scenario = Scenario.from_file("honest")
sizes = [1, 2, 3, 4]

figure, ax = plt.subplots(layout="constrained")
for name, payment in ("the paper's pay", "quadratic"), ("coalition-proof pay", "coalition_proof"):
    variant = scenario.override({"mechanism.payment": payment})
    rings = [deviate_together(variant, range(size), "pooler", rounds=30) for size in sizes]
    pair = rings[1]
    print(
        f"Under {name}, two poolers {'gain' if pair.total_gain > 0 else 'lose'} "
        f"{abs(pair.total_gain):.2f} a round between them.\n"
        f"  The MSE goes from {pair.mse_before:.3g} to {pair.mse_after:.3g}."
    )
    ax.plot(sizes, [ring.total_gain for ring in rings], marker="o", label=name)
ax.axhline(0, color="black", linewidth=0.8)
ax.set_title("Pooling beats an honest sensor, unless pay is coalition-proof")
ax.set(xlabel="sensors that pool, of 4", ylabel="their total gain a round", xticks=sizes)
ax.legend()
figure.savefig("pooling.png")
