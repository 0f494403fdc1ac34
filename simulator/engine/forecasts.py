"""The forecasts of a block of rounds, where the truth drifts.

Each round's estimate depends on the last one, through the forecast. So a block guesses all its
estimates, plays all its rounds at once from those guesses, and corrects them by the secant method.
Once every round gives the estimate that the next was played from, the block is what playing round
by round would have given. If reports and fusion are linear, two corrections get there.
"""

from collections.abc import Callable

import numpy as np

from ...mechanism.arrays import Floats

_TOLERANCE = 1e-11
"""As a share of an estimate's size and the prior's standard deviation together."""
_MOST_CORRECTIONS = 10


def settle_estimates(play: Callable[[Floats], Floats], guess: Floats, spread: float) -> int:
    """Call `play` on better and better guesses.

    Args:
        play: From the estimate before each round to the estimate after it.
        guess: Of the estimate before each round. The first is known, and never changes.
        spread: The prior's standard deviation.

    Returns:
        How many rounds, from the first on, were rightly played in the last call. At least one is.
    """
    result = play(guess)
    slope = np.zeros(len(guess))
    for _ in range(_MOST_CORRECTIONS):
        if _rounds_right(guess, result, spread) == len(guess):
            break
        new_guess = _corrected(guess, result, slope)
        new_result = play(new_guess)
        moved = np.abs(new_guess - guess) > _TOLERANCE * spread
        np.divide(new_result - result, new_guess - guess, out=slope, where=moved)
        slope.clip(-1, 1, out=slope)  # a jump, as where a report turns void, is no slope
        guess = new_guess
        result = new_result
    return _rounds_right(guess, result, spread)


def _rounds_right(guess: Floats, result: Floats, spread: float) -> int:
    follows = np.abs(guess[1:] - result[:-1]) <= _TOLERANCE * (spread + np.abs(result[:-1]))
    return len(guess) if follows.all() else 1 + int(follows.argmin())


def _corrected(guess: Floats, result: Floats, slope: Floats) -> Floats:
    """The estimates that would follow from the first, if each round were linear in the last."""
    estimates = [float(guess[0])]
    for guessed, found, rate in zip(guess.tolist(), result.tolist(), slope.tolist(), strict=True):
        estimates.append(found + rate * (estimates[-1] - guessed))
    return np.array(estimates[:-1])
