"""Do sensors that start at random reach the designed equilibrium?"""

from sensing_game import Scenario, simulate
from sensing_game.analysis import convergence, plot_run

scenario = Scenario(
    world={"prior_variance": 1.0},
    mechanism={"target_mse": 0.05},
    sensors=[
        {
            "count": 12,
            "cost": "quadratic",
            "scale": 1.0,
            "max_effort": 3.0,
            "policy": {"kind": "best_response", "inertia": 0.97},
            "start": "random",
        }
    ],
)
run = simulate(scenario)
found = run.summary()

print(f"Play {convergence(run)}.")
print(
    f"From then on the MSE was {found['realised_mse_after']:.4f} ± "
    f"{found['realised_mse_after_se']:.4f}, against a promise of {found['promised_mse']:.4f}."
)
plot_run(run).savefig("convergence.png")
