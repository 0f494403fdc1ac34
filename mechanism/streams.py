"""Random streams. Each part of the game has its own, so a change in one moves no other."""

from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


class Stream(IntEnum):
    """The numbers are part of what a seed means: never change one."""

    TRUTH = 0
    NOISE = 1
    HONEST = 2
    ESTIMATOR = 3
    POPULATION = 4
    START = 5
    POLICY = 6
    REPORT_NOISE = 7
    PLACEMENT = 8
    RIVALS = 9
    MESA = 10
    DRIFT = 11
    RULE = 20


def stream(seed: int, purpose: Stream, *place: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(_entropy(seed, int(purpose), *place)))


@lru_cache(maxsize=1024)  # an experiment plays hundreds of games on a few seeds
def _entropy(seed: int, *spawn_key: int) -> NDArray[np.uint32 | np.uint64]:
    """Hashed once more, so that the generator handed to a policy does not carry the game's seed."""
    entropy = np.random.SeedSequence(seed, spawn_key=spawn_key).generate_state(4)
    entropy.flags.writeable = False
    return entropy
