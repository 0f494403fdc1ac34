"""A generated crowd to try `calibrate` and `pay` on: people who judge a tree's height in metres."""

from numbers import Integral

import numpy as np
import pandas as pd

from ...mechanism.errors import InputError
from ...simulator.scenario import Scenario

_PEOPLE = ("ada", "ben", "cai", "dev", "eva", "fay", "gus", "hal", "ida", "jon", "kim", "leo")
_MEAN_HEIGHT = 25.0
_HEIGHT_SD = 5.0
_PILOT_TASKS = 1000
_SHARE_DONE = 0.8
"""Of the tasks after the pilot, by each recruit."""


def example_pilot() -> pd.DataFrame:
    """Generate a pilot in which twelve people did 1,000 tasks with known answers.

    Returns:
        A row an answer: `task`, `person`, `value` and `truth`. It is the same every time.
    """
    return _answers(_PILOT_TASKS, seed=1)


def example_reports(scenario: Scenario, tasks: int = 1100) -> pd.DataFrame:
    """Generate later answers from the people of `example_pilot`. Each skips a fifth of the tasks.

    Args:
        scenario: One that was fitted to that pilot. Only its recruits report.
        tasks: How many tasks there are. More of them only add rows at the end.

    Returns:
        A row an answer: `task`, `person` and `value`.
    """
    if not (isinstance(tasks, Integral) and tasks > 0):
        raise InputError(f"tasks must be a whole number above 0, not {tasks!r}.")
    if not (isinstance(scenario, Scenario) and set(scenario.roster.names) <= set(_PEOPLE)):
        raise InputError("Give a Scenario that was fitted to example_pilot().")
    recruits = scenario.design().contracts.query("effort > 0")["name"]
    answers = _answers(tasks, seed=2).drop(columns="truth")
    done = np.random.default_rng(3).random(len(answers)) < _SHARE_DONE
    return answers[done & answers["person"].isin(recruits)].reset_index(drop=True)


def _answers(tasks: int, seed: int) -> pd.DataFrame:
    """Everyone's, to every task. Each person has a bias and a noise of their own."""
    habits = np.random.default_rng(0)
    noise = habits.uniform(1.0, 2.0, len(_PEOPLE))
    bias = habits.normal(0.0, 1.0, len(_PEOPLE))
    draws = np.random.default_rng(seed).standard_normal((tasks, 1 + len(_PEOPLE)))
    truth = _MEAN_HEIGHT + _HEIGHT_SD * draws[:, :1]
    values = truth + bias + noise * draws[:, 1:]
    return pd.DataFrame(
        {
            "task": np.repeat(np.arange(1, tasks + 1), len(_PEOPLE)),
            "person": np.tile(_PEOPLE, tasks),
            "value": values.ravel().round(1),
            "truth": np.repeat(truth, len(_PEOPLE)).round(1),
        }
    )
