"""`parallel_env`, which can be imported without PettingZoo."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ...mechanism.errors import InputError
from ..scenario import Scenario

if TYPE_CHECKING:
    from .environment import SensingEnv


def parallel_env(scenario: Scenario, sensors: Sequence[str | int] | None = None) -> "SensingEnv":
    """A PettingZoo `ParallelEnv` whose agents are these sensors, by default all the recruits.

    The other sensors keep their policies. An action is a round's strategy, as seven numbers from −1
    to 1, of which all zeros is truthful. The reward is the sensor's pay less its cost.
    """
    if not (find_spec("pettingzoo") and find_spec("gymnasium")):
        raise InputError(
            'parallel_env needs PettingZoo. In the clone of sensing-game, run: pip install ".[rl]"'
        )
    from .environment import SensingEnv

    return SensingEnv(scenario, sensors)
