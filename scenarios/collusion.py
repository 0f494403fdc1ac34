"""How large must a ring be before collusion pays, under each reference and payment?"""

import matplotlib.pyplot as plt

from sensing_game import Scenario
from sensing_game.analysis import find_attack

scenario = Scenario(
    world={"prior_variance": 1.0},
    mechanism={"target_mse": 1 / 13},
    honest={"precision": 1.0},
    sensors=[{"count": 12, "cost": "quadratic", "scale": 1.0, "max_effort": 3.0}],
)
designs = {
    name: {"mechanism.reference": name} for name in ("peer", "random_peer", "pooled", "honest")
}
designs["coalition_proof"] = designs["honest"] | {"mechanism.payment": "coalition_proof"}
sizes = [1, 2, 6, 12]

figure, (gains, errors) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, changes in designs.items():
    variant = scenario.override(changes)
    attacks = [find_attack(variant, range(size)) for size in sizes]
    each = [attack.gain / size for attack, size in zip(attacks, sizes, strict=True)]
    paying = [len(attack.members) for attack in attacks if attack.verdict == "pays"]
    finding = f"a ring of {paying[0]} already gains" if paying else "no gain was found"
    print(f"{name}: {finding}.")
    gains.plot(sizes, each, marker="o")
    ratios = [attack.mse / scenario.mechanism.target_mse for attack in attacks]
    errors.plot(sizes, ratios, marker="o", label=name)
gains.set(title="The best gain found", xlabel="ring size, of 12", ylabel="gain a member a round")
errors.set(title="Its harm", xlabel="ring size, of 12", ylabel="MSE over target")
errors.legend()
figure.savefig("collusion.png")
