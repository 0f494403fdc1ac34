"""The whole command `pay`, on a million reports and on a tenth of them."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from measure import show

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
}


class Cost(NamedTuple):
    seconds: float
    """Of processor time."""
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
    command = [sys.executable, "-m", "sensing_game", *arguments]
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    printed = process.stdout.read().decode()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(printed)
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000)  # Linux counts in kB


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


if __name__ == "__main__":
    start = costs(people=20, tasks=20)
    tenth = costs(people=1000, tasks=10_000)
    whole = costs(people=10_000, tasks=100_000)
    for case in CASES:
        print(f"pay, from CSV to bonus files: {case}")
        for what, cost in {
            "1,000,000 reports from 10,000 people on 100,000 tasks": whole[case],
            "a tenth of each": tenth[case],
            "200 reports, which is the time to start": start[case],
        }.items():
            show(what, f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB")
        starting = start[case].seconds
        share = (tenth[case].seconds - starting) / (whole[case].seconds - starting)
        show("the tenth's share of the time, without the start", f"{share:.2f}")
