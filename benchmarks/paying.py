"""The whole command `pay`, on a million reports and on a tenth of them.

Usage: python paying.py [FILE]. Given a CSV file with the columns item (a number), sensor, reading
and truth, it calibrates on half of the items instead, and shows the bill for the rest.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from measure import show

from sensing_game.analysis import calibrate, pay
from sensing_game.mechanism import GameWarning

REPORTS_A_TASK = 10
PERIODS = 10
SCENARIO = """
[world]
prior_variance = 1.0

[mechanism]
target_mse = {target}
reference = "pooled"
pay_period = {period}

[[sensors]]
count = {people}
cost = "quadratic"
scale = 0.05
max_effort = 3.0
"""
CASES = {
    "paydays and a pooled reference": [],
    "with monitoring and robust fusion": ["mechanism.monitoring=0.01", "mechanism.fusion=robust"],
    "a payday every 100 tasks, so nearly a payslip a report": ["mechanism.pay_period=100"],
}
COMMAND = """
import time
from sensing_game.analysis import pay
from sensing_game.cli import main
print(time.process_time(), flush=True)
main()
"""


class Cost(NamedTuple):
    seconds: float
    """Of processor time, in all."""
    importing: float
    megabytes: float


def write_crowd(folder: Path, people: int, tasks: int) -> None:
    """Everyone is asked for a precision of 1, and each task is done by ten of them."""
    scenario = SCENARIO.format(target=1 / (1 + people), period=tasks // PERIODS, people=people)
    (folder / "scenario.toml").write_text(scenario)
    rng = np.random.default_rng(0)
    who = [rng.choice(people, REPORTS_A_TASK, replace=False) for _ in range(tasks)]
    task = np.repeat(np.arange(tasks), REPORTS_A_TASK)
    value = rng.standard_normal(tasks)[task] + rng.standard_normal(len(task))
    person = "s" + pd.Series(np.concatenate(who)).astype(str)
    reports = pd.DataFrame({"task": task + 1, "person": person, "value": value.round(3)})
    reports.sample(frac=1, random_state=0).to_csv(folder / "reports.csv", index=False)


def cost_of(folder: Path, *arguments: str) -> Cost:
    command = [sys.executable, "-c", COMMAND, *arguments]
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    printed = process.stdout.read().decode()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(printed)
    return Cost(
        seconds=usage.ru_utime + usage.ru_stime,
        importing=float(printed.partition("\n")[0]),
        megabytes=usage.ru_maxrss / 1000,  # Linux counts in kB
    )


def costs(people: int, tasks: int) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_crowd(folder, people, tasks)
        found = {}
        for number, (case, changes) in enumerate(CASES.items()):
            options = [f"--set={change}" for change in changes]
            options += ["--final", "--out", f"paid{number}"]
            found[case] = cost_of(folder, "pay", "scenario.toml", "reports.csv", *options)
        return found


def time_and_memory() -> None:
    tenth = costs(people=1000, tasks=10_000)
    whole = costs(people=10_000, tasks=100_000)
    for case in CASES:
        print(f"pay, from CSV to bonus files: {case}")
        for what, cost in {
            "1,000,000 reports from 10,000 people on 100,000 tasks": whole[case],
            "a tenth of each": tenth[case],
        }.items():
            times = f"{cost.seconds:.1f} s, of which {cost.importing:.1f} on imports"
            show(what, f"{times}; {cost.megabytes:.0f} MB")
        small, large = (cost.seconds - cost.importing for cost in (tenth[case], whole[case]))
        show("the tenth's share of the time, without imports", f"{small / large:.2f}")


def bill_and_plan(file: str) -> None:
    """Everyone whom the fit keeps is hired, at 0.05 a reading."""
    table = pd.read_csv(file, dtype={"sensor": str})
    pilots = {"odd": table["item"] % 2 == 1, "first": table["item"] <= table["item"].median()}
    for name, pilot in pilots.items():
        fit = calibrate(table[pilot], cost=0.05)
        print(f"Calibrated on the {name} half of the items, and paid on the rest")
        for reference, period in ("pooled", 350), ("pooled", 70), ("peer", 350):
            keys = {"target_mse": fit.best_mse * (1 + 1e-7), "reference": reference}
            keys["pay_period"] = period
            scenario = fit.scenario.override({f"mechanism.{key}": keys[key] for key in keys})
            payout = pay(scenario, table[~pilot], final=True)
            paid = payout.payslips["paid"]
            show(
                f"{reference} reference, a payday every {period} tasks",
                f"plan {payout.planned_bill:.2f}, bill {payout.bill:.2f}, "
                f"gap ratio {payout.gap_ratio:.2f}, {(paid == 0).mean():.0%} empty payslips, "
                f"{(paid < 0).sum()} fines, {payout.unpaid_reports} reports unpaid",
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", GameWarning)
    if sys.argv[1:]:
        bill_and_plan(sys.argv[1])
    else:
        time_and_memory()
