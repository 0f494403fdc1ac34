"""What does it cost never to fine a sensor?"""

import matplotlib.pyplot as plt
import numpy as np

from sensing_game import Scenario, simulate

SENSORS = 4

ordinary = Scenario.from_file("quadratic")
never_negative = ordinary.override({"mechanism.nonnegative": True})

figure, (spread, price) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for name, scenario in ("ordinary", ordinary), ("nonnegative", never_negative):
    pay = simulate(scenario, rounds=3000).sensors["payment"]
    mean = scenario.design().total_payment / SENSORS
    print(f"{name}: {mean:.1f} a sensor, with fines in {(pay < 0).mean():.0%} of rounds.")
    spread.hist(pay, np.arange(-60, 70, 2.5), density=True, alpha=0.6, label=name)
spread.set(title="One sensor's pay in a round", xlabel="pay", ylabel="density")
spread.legend()

cutoffs = np.geomspace(0.02, 8, 25)
for reference in ("peer", "pooled"):
    changes = ({"mechanism.reference": reference, "mechanism.pay_cutoff": k} for k in cutoffs)
    totals = np.array([never_negative.override(each).design().total_payment for each in changes])
    price.semilogx(cutoffs, totals / SENSORS, label=reference)
price.axhline(1, color="black", linestyle="--", label="with fines allowed")
price.set(title="Its price", xlabel="pay_cutoff (lower pays more rarely)", ylabel="mean pay")
price.legend()
figure.savefig("nonnegative_pay.png")
