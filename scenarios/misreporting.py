"""What does each kind of lie cost the liar, and whom else does it hurt?"""

from sensing_game import Scenario
from sensing_game.analysis import deviate, deviate_together, plot_deviations

scenario = Scenario.from_file("quadratic")

for lie in ("estimate_bias", "measurement_bias"):
    found = deviate_together(scenario, ["s1"], {"kind": "liar", lie: 1.0}, rounds=500)
    print(
        f"{lie} = 1 costs the liar {-found.total_gain:zg} and the others "
        f"{-found.outsiders_gain:zg}. The MSE is {found.mse_after:g}, for a target of 0.2."
    )
plot_deviations(deviate(scenario, "s1", rounds=1000)).savefig("misreporting.png")
