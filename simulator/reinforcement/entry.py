"""`parallel_env`, which can be imported without PettingZoo."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ...mechanism.errors import InputError
from ..scenario import Scenario

if TYPE_CHECKING:
    from .environment import SensingEnv


def parallel_env(
    scenario: Scenario, sensors: Sequence[str | int] | str | int | None = None
) -> "SensingEnv":
    """Make a PettingZoo environment in which your own learner plays some of the sensors.

    An action is a round's strategy, as seven numbers from −1 to 1, of which all zeros is truthful.
    The reward is the sensor's pay less its cost.

    Args:
        scenario: The game to play.
        sensors: The agents, by name or by place in the roster; by default all the recruits. The
            other sensors keep their policies.

    Returns:
        A `ParallelEnv`. Call its `reset` to start an episode.

    Raises:
        InputError: If PettingZoo is not installed, or there would be no agents.
    """
    if not (find_spec("pettingzoo") and find_spec("gymnasium")):
        raise InputError(
            'parallel_env needs PettingZoo. In the clone of sensing-game, run: pip install ".[rl]"'
        )
    from .environment import SensingEnv

    return SensingEnv(scenario, sensors)
