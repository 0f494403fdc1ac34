"""Checking what a game is made from: its scenario, its seed and its estimator."""

from typing import Any

import numpy as np

from ...agents.estimator import Estimator
from ...agents.hooks import check_spelling
from ...agents.named_code import import_named, searching
from ...mechanism.errors import InputError
from ..scenario import Scenario


def seeded(scenario: Scenario, rng: Any, seed: Any = None, **unknown: Any) -> Scenario:
    """Mesa passes a seed as `rng`, or before version 4 as `seed`.

    The game does not list `seed` among its parameters, or `batch_run` would overwrite a user's.
    """
    if unknown:
        key = next(iter(unknown))
        raise TypeError(f"SensingGame takes no argument {key!r}. Set it with scenario.override.")
    if not isinstance(scenario, Scenario):
        raise InputError(f"Give a Scenario, such as Scenario.from_file('demo'), not {scenario!r}.")
    if rng is not None:
        seed = rng
    if seed is None:
        return scenario
    if not isinstance(seed, int | np.integer):
        seed = np.random.default_rng(seed).integers(2**53)
    return scenario.override({"seed": int(seed)})


def estimator_class(scenario: Scenario) -> type[Estimator]:
    cls = scenario.mechanism.estimator or Estimator
    if isinstance(cls, str):
        with searching(scenario.folder):
            cls = import_named(cls)
    if not (isinstance(cls, type) and issubclass(cls, Estimator)):
        raise InputError(f"mechanism.estimator is {cls!r}, which is not a subclass of Estimator.")
    if cls is not Estimator:
        check_spelling(cls, Estimator, "fuse", "pay", "watch", "step")
    return cls
