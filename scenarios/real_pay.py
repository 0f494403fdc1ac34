"""What do a posted price and paydays buy, when the estimator misjudges what effort costs?"""

import matplotlib.pyplot as plt
import pandas as pd

from sensing_game import Scenario, simulate

PERIOD = 100
COST_FACTORS = (0.5, 0.7, 1.0, 1.4, 2.0)  # the real costs, over those that the estimator believes

platform = Scenario.from_file("platform", {"rounds": 20 * PERIOD})
designs = {
    "the paper's": platform.override({"mechanism.kind": "m1", "mechanism.pay_period": None}),
    "posted price": platform,
}


def figures_of(scenario: Scenario) -> dict[str, float]:
    """A payslip is what a sensor is paid over one period, which may be a fine without paydays."""
    run = simulate(scenario)
    if scenario.mechanism.pay_period:
        payslips = run.payslips["paid"]
    else:
        period = (run.sensors["round"] - 1) // PERIOD
        payslips = run.sensors.groupby([period, "sensor"], observed=True)["payment"].sum()
    return {
        "bill": run.summary()["realised_payment"],
        "MSE/target": run.summary()["realised_mse"] / scenario.mechanism.target_mse,
        "utility": run.totals["mean_utility"].mean(),
        "payslip, 5%": payslips.quantile(0.05),
        "median": payslips.median(),
        "95%": payslips.quantile(0.95),
    }


rows = [
    {"design": name, "real cost": factor}
    | figures_of(scenario.override({"actual.cost_factor": factor}))
    for name, scenario in designs.items()
    for factor in COST_FACTORS
]
table = pd.DataFrame(rows).set_index(["design", "real cost"])

dearest = table.xs(COST_FACTORS[-1], level="real cost")
print(f"If effort costs {COST_FACTORS[-1]:g} times what the estimator believes:")
for name, row in dearest.iterrows():
    outcome = "gains" if row["utility"] > 0 else "loses"
    print(
        f"  {name}: the MSE is {row['MSE/target']:.1f} times the target, the bill is "
        f"{row['bill']:.0f}, and a sensor {outcome} {abs(row['utility']):.2f} a round."
    )
print(f"\n{table.round(2)}")

figure, (bill, error, spread) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
for name in designs:
    rows_of_design = table.loc[name]
    bill.plot(rows_of_design["bill"], marker="o", label=name)
    error.plot(rows_of_design["MSE/target"], marker="o")
    spread.plot(rows_of_design["median"], marker="o")
    spread.fill_between(
        COST_FACTORS, rows_of_design["payslip, 5%"], rows_of_design["95%"], alpha=0.2
    )
error.axhline(1, color="black", linestyle="--")
spread.axhline(0, color="black", linewidth=0.8)
bill.set(title="The bill", ylabel="pay in a round", ylim=(0, None))
error.set(title="The error", ylabel="MSE over its target", ylim=(0, None))
spread.set(title="Payslips: the median, and nine in ten", ylabel=f"pay for {PERIOD} rounds")
figure.supxlabel("real cost of effort, over the believed one", fontsize="medium")
figure.legend(loc="outside upper center", ncols=2)
figure.savefig("real_pay.png")
