"""Can one sensor gain by working less, or more, than it is asked?"""

import matplotlib.pyplot as plt

from sensing_game import Scenario
from sensing_game.analysis import deviate, plot_deviation

found = deviate(Scenario.from_file("quadratic"), "s0", rounds=1000)
curve = found.curves.query("key == 'effort'").set_index("value")["gain"]

print(f"Its best effort is {curve.idxmax():g}, and its regret is {found.regret:g}.")
print(f"Not measuring would lose {-curve.iloc[0]:g} a round, and full effort {-curve.iloc[-1]:g}.")
plot_deviation(found)
plt.savefig("one_deviates.png")
