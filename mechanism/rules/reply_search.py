"""Mean pay and the best linear reply under any rule, on one fixed sample of rounds.

The search compares values and takes no derivative, so steps and flat stretches do not mislead it.
It leaves out added noise, which never beats the best fixed bias. What it finds is a good reply,
and not provably the best.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats, Ints, ratio
from ..contract import Situation
from ..strategy import Profile, Strategy
from .effort_search import effort_grid
from .probe import Cells, Probe, Subjects

SEARCH_ROUNDS = 512
FINE_ROUNDS = 16_384
_DEFENCE_ROUNDS = 4096
"""What the search finds must beat plainer strategies on this other sample."""
_CELLS_AT_ONCE = 2**17
_DRAWS = 4
"""Of a random rule, for each `SEARCH_ROUNDS` rounds."""
_IRRATIONAL_STEPS = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1, 3**0.5 - 1])
"""Their multiples, less the whole part, fill a cube far more evenly than random points do."""

_EVERY_NTH_EFFORT = 4
_JUST_ABOVE = 1.001
"""A measurement that is reported this close to the estimate claims a near perfect precision."""
_FAR_BIASES = (-3, -1.5, -0.5, 0.5, 1.5, 3)
"""In prior standard deviations. They look for pay beyond a flat stretch."""
_FIRST_STEP = 0.25
_LAST_STEP = 2e-3
_MOST_STEPS = 40
_TIE = 2e-4
"""A gain of this share of the asked effort's cost may be an accident of the sample."""


@cache
def _normal_sample(rounds: int) -> Floats:
    """Four evenly spread normal variables, whose means and covariances are exactly right."""
    places = np.arange(rounds // 2) + 0.5
    half = ndtri(np.array([places / rounds, *(np.outer(_IRRATIONAL_STEPS, places) % 1)]))
    sample = np.concatenate([half, -half], axis=1)
    factor = np.linalg.cholesky(np.einsum("ir,jr->ij", sample, sample) / rounds)
    whitened: Floats = np.einsum("ij,jr->ir", np.linalg.inv(factor), sample)
    return whitened[:, :, None]


def _reports(situation: Situation, profile: Profile, rounds: int) -> Cells:
    """The sample's rounds under these strategies.

    Rules turn most sharply on the gap, so it takes the variable that is spread most evenly, and
    the rest is drawn given the gap.
    """
    for_gap, for_estimate, for_noise, for_measurement = _normal_sample(rounds)
    played = Profile._make(column[..., None, :] for column in profile)
    prior = situation.prior_precision
    gain, bias, noise = situation.reference
    known = played.effort / (prior * (prior + played.effort))
    unexplained = gain**2 / (prior + played.effort) + np.maximum(noise, 0.0)
    added = played.estimate_noise**2
    mismatch = played.estimate_scale - gain
    variance = mismatch**2 * known + unexplained + added

    gap = np.sqrt(variance) * for_gap
    own_slope = ratio(mismatch * known, variance)
    own_spread = np.sqrt(known * np.maximum(1 - own_slope * mismatch, 0.0))
    own = own_slope * gap + own_spread * for_estimate
    estimate = played.estimate_scale * own + played.estimate_bias
    measurement = played.measurement_scale * ratio(prior + played.effort, played.effort) * own
    measurement += played.measurement_bias
    if added.any() or played.measurement_noise.any():
        share = ratio(added, added + unexplained)
        estimate += share * (gap - mismatch * own) + np.sqrt(share * unexplained) * for_noise
        measurement += played.measurement_noise * for_measurement
    return Cells(estimate, measurement, estimate - gap - (played.estimate_bias - bias))


def sampled_pay(
    probe: Probe, situation: Situation, profile: Profile, rows: Ints, rounds: int, power: int = 1
) -> Floats:
    """The mean of pay to this power. The last axis of the strategies runs over the sensors."""
    subjects = Subjects(
        situation.contract, situation.costs.max_effort, situation.prior_precision, rows
    )
    mean = np.empty(profile.effort.shape)
    batch = max(_CELLS_AT_ONCE * len(rows) // (rounds * mean.size), 1)
    if probe.habits.needs_whole_rounds:
        batch = max(batch, _CELLS_AT_ONCE // SEARCH_ROUNDS)
    for first in range(0, len(rows), batch):
        some = np.arange(first, min(first + batch, len(rows)))
        own = Profile._make(column[..., some] for column in profile)
        cells = _reports(situation._replace(reference=situation.reference.take(some)), own, rounds)
        pay = probe.mean_pay(subjects.take(some), cells, _DRAWS * rounds // SEARCH_ROUNDS, power)
        mean[..., some] = np.ascontiguousarray(np.swapaxes(pay, -1, -2)).mean(axis=-1)
    return mean


class ReplySearch:
    """Starts from the best of many plausible strategies, and then moves one key at a time."""

    def __init__(self, probe: Probe, situation: Situation, rows: Ints) -> None:
        self._probe = probe
        self._situation = situation
        self._rows = rows
        self._asked = situation.contract.effort

    def best_reply(self) -> Profile:
        best, utility = self._best_of(self._starts(), SEARCH_ROUNDS)
        step = np.full(len(self._rows), _FIRST_STEP)
        for _ in range(_MOST_STEPS):
            searching = step >= _LAST_STEP
            if not searching.any():
                break
            moved, higher = self._best_of(self._moves(best, step), SEARCH_ROUNDS)
            better = searching & (higher > utility + 1e-12 * np.abs(utility))
            best = Profile._make(np.where(better, *pair) for pair in zip(moved, best, strict=True))
            utility = np.where(better, higher, utility)
            step = np.where(better, step, step / 3)
        return self._plainest(best)

    def _best_of(
        self, strategies: list[Strategy], rounds: int, head_starts: Floats | float = 0.0
    ) -> tuple[Profile, Floats]:
        """Each sensor's best of these strategies, and its utility. The earliest wins a tie."""
        costs = self._situation.costs
        stacked = np.array([Profile.of(strategy, self._asked) for strategy in strategies])
        tried = Profile._make(stacked.swapaxes(0, 1))
        tried = tried._replace(effort=costs.snap(tried.effort))
        pay = sampled_pay(self._probe, self._situation, tried, self._rows, rounds)
        # A strategy for which the rule has no amount is not one to play.
        utility = np.where(np.isfinite(pay), pay - costs(tried.effort), -np.inf)
        best = (utility + head_starts).argmax(axis=0), np.arange(len(self._rows))
        return Profile._make(column[best] for column in tried), utility[best]

    def _starts(self) -> list[Strategy]:
        situation = self._situation
        gain, bias, _ = situation.reference
        prior = situation.prior_precision
        deviation = prior**-0.5
        starts = [Strategy()]
        grid = effort_grid(situation.costs, self._asked)
        for effort in (self._asked, grid[-1], *grid[::_EVERY_NTH_EFFORT]):
            starts.append(Strategy(effort, estimate_scale=gain, estimate_bias=bias))
        for effort in (self._asked, self._asked / 8, situation.costs.least_effort()):
            overclaim = _JUST_ABOVE * gain * effort / (prior + effort)
            starts.append(Strategy(effort, estimate_scale=gain, measurement_scale=overclaim))
        for guess in (1e-3 * deviation, deviation):
            starts.append(Strategy(0.0, estimate_bias=guess, measurement_bias=_JUST_ABOVE * guess))
        for far in _FAR_BIASES:
            starts.append(Strategy(estimate_scale=gain, estimate_bias=bias + far * deviation))
            starts.append(Strategy(measurement_bias=far * deviation))
        return starts

    def _moves(self, best: Profile, step: Floats) -> list[Strategy]:
        situation = self._situation
        error = (situation.prior_precision + best.effort) ** -0.5
        stride = 2 * step * np.maximum(best.effort, self._asked / 16)
        stride = np.maximum(stride, situation.costs.least_effort())
        moves = []
        for sign in (-1, 1):
            change = sign * step
            estimate_scale = best.estimate_scale + change
            measurement_scale = best.measurement_scale + change
            moves += [
                best.strategy(effort=best.effort + sign * stride),
                best.strategy(estimate_scale=estimate_scale),
                best.strategy(estimate_bias=best.estimate_bias + 2 * change * error),
                best.strategy(measurement_scale=measurement_scale),
                best.strategy(measurement_bias=best.measurement_bias + 2 * change * error),
            ]
        return moves

    def _plainest(self, found: Profile) -> Profile:
        """The truthful strategy, or one with fewer lies, unless what was found clearly beats it."""
        gain, bias, _ = self._situation.reference
        strategies = [
            Strategy(),
            Strategy(0.0, estimate_scale=gain, estimate_bias=bias),
            Strategy(found.effort),
            Strategy(found.effort, estimate_scale=gain, estimate_bias=bias),
            found.strategy(measurement_scale=1.0, measurement_bias=0.0),
            found.strategy(),
        ]
        cost = self._situation.costs(self._asked)
        head_starts = np.outer(np.linspace(_TIE, 0, len(strategies)), cost)
        best, _ = self._best_of(strategies, _DEFENCE_ROUNDS, head_starts)
        return best
