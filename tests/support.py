"""What several test files share."""

import contextlib
import io
import json
import re
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import pytest
from rich.cells import cell_len

from sensing_game.cli import main
from sensing_game.simulator import Scenario

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
QUADRATIC = {"cost": "quadratic", "scale": 1.0, "max_effort": 3.0}


def case(name, **changes):
    """A worked case. In a change, __ stands for the dot."""
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return Scenario.from_file(CASES / f"{name}.toml", dotted)


def game(sensors, target, prior_variance=1.0, honest=None, **mechanism):
    return Scenario(
        world={"prior_variance": prior_variance},
        mechanism={"target_mse": target, **mechanism},
        honest=honest,
        sensors=sensors,
    )


def outside_data(name):
    """Other people's data lies beside the checkout, not in it."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the outside data set {name} is not beside the checkout")
    return path


def assert_mean(samples, expected, errors=4):
    """The mean down the first axis is within a few standard errors of what is expected."""
    samples = np.asarray(samples, float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    off = np.abs(samples.mean(axis=0) - expected)
    assert (off <= errors * error + 1e-9).all(), (samples.mean(axis=0), expected, error)


def by_sensor(run, column):
    """A row a round and a column a sensor."""
    return run.sensors[column].to_numpy().reshape(run.sensors["round"].nunique(), -1)


class Result(NamedTuple):
    code: int
    out: str
    wrapped_err: str

    @property
    def err(self):
        """With each error or warning on one line."""
        return self.wrapped_err.replace("\n  ", " ")

    @property
    def said(self):
        """The output, wherever its lines were broken."""
        return " ".join(self.out.split())

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def command(*arguments):
    """Run `sensing-game` in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        main([str(argument) for argument in arguments])
    return Result(stop.value.code, out.getvalue(), err.getvalue())


def too_wide(printed):
    """The lines of over 100 columns. A path cannot be broken, so it is not counted."""
    lines = (re.sub(r"\S*/\S+/\S+", "", line) for line in printed.splitlines())
    return [line for line in lines if cell_len(line) > 100]


def until(condition):
    deadline = time.monotonic() + 120  # only so that a failure ends
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
