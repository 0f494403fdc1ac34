"""What does an honest sensor change?"""

import matplotlib.pyplot as plt

from sensing_game import Scenario
from sensing_game.analysis import check, plot_equilibria, scaled_equilibria

peer = Scenario.from_file("quadratic")
honest = peer.override({"mechanism.reference": "honest", "honest.precision": 2.0})

figure, axes = plt.subplots(2, 2, figsize=(11, 7), sharey="row", layout="constrained")
for name, scenario, column in ("a peer", peer, 0), ("an honest sensor", honest, 1):
    family = scaled_equilibria(scenario)
    print(
        f"Against {name}, the designed equilibrium is {check(scenario).kind}.\n"
        f"  Equilibria among {len(family)} scaled profiles: {family['is_equilibrium'].sum()}."
    )
    plot_equilibria(family, axes[0, column]).set_title(f"Against {name}", loc="left")
    plot_equilibria(family, axes[1, column], "mse").set_title("", loc="left")
figure.savefig("honest_sensor.png")
