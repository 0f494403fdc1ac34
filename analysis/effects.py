"""From pairs of games, with and without a change of policy, to what that change does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..mechanism.arrays import Floats
from ..simulator.results.standard_errors import FEWEST_AUDITS
from .evidence import Estimate, controlled_mse
from .trials import Totals, Trial


class TrialPair(NamedTuple):
    """Two games on the same draws."""

    before: Trial
    after: Trial

    def change(self) -> Totals:
        """The change in each round's totals, from expectations or from what was paid.

        Both have the same mean. Expectations have the lower variance, unless a policy's own reports
        are far from those of the strategy that it states, or most of what is earned is a debt that
        paydays forgive.
        """
        expected = self.after.expected.minus(self.before.expected)
        if not self.after.sampled_pay:
            return expected
        paid = self.after.paid.minus(self.before.paid)
        if self.after.empty_payslips > 0.5:
            return paid
        return min(expected, paid, key=lambda change: float(np.diff(change.watched).var()))


class Effect(NamedTuple):
    """What a change of policy does, in a round."""

    gain: Estimate
    outsiders_gain: Estimate
    """Each is a total over those sensors, against the same game without the change."""
    payment: Estimate
    mse: Estimate
    negative_share: Estimate
    evictions: float


def effect_of(
    pairs: Sequence[TrialPair], batches: int, audit_rate: float, truthful_mse: float
) -> Effect:
    """Each game is cut into `batches` of rounds, and the mean of each batch is one sample."""
    after = [pair.after for pair in pairs]
    changes = [pair.change() for pair in pairs]
    gain = Estimate.of(_batch_means([change.watched for change in changes], batches))
    outsiders_gain = Estimate.of(_batch_means([change.outsiders for change in changes], batches))
    audits = audit_rate * sum(trial.rounds for trial in after)
    sampled = any(pair.before.sampled_pay or pair.after.sampled_pay for pair in pairs)
    if audit_rate < 1 and audits < FEWEST_AUDITS and sampled:
        gain = gain._replace(error=np.inf)
        outsiders_gain = outsiders_gain._replace(error=np.inf)
    fines = [trial.negative_share for trial in after if not np.isnan(trial.negative_share)]
    return Effect(
        gain=gain,
        outsiders_gain=outsiders_gain,
        payment=Estimate.of(_batch_means([trial.expected.payment for trial in after], batches)),
        mse=Estimate.of(_mse_samples(after, batches, truthful_mse)),
        negative_share=Estimate.of(np.array(fines or [np.nan])),
        evictions=float(np.mean([trial.evictions for trial in after])),
    )


def _batch_means(games: Sequence[Floats], batches: int) -> Floats:
    means = []
    for rounds in games:
        means += [batch.mean() for batch in np.array_split(rounds, min(batches, len(rounds)))]
    return np.array(means)


def _mse_samples(trials: Sequence[Trial], batches: int, truthful_mse: float) -> Floats:
    """From the formula in games that have one throughout, and otherwise from the errors seen."""
    by_formula = _batch_means([trial.expected_error for trial in trials], batches)
    sampled = [trial for trial in trials if np.isnan(trial.expected_error).any()]
    if not sampled:
        return by_formula
    length = sampled[0].rounds // batches
    used = length * batches
    error = np.array([trial.squared_error[:used] for trial in sampled]).reshape(-1, length)
    control = np.array([trial.truthful_error[:used] for trial in sampled]).reshape(-1, length)
    seen = controlled_mse(error, control, truthful_mse)
    return seen if batches > 1 else np.append(by_formula[~np.isnan(by_formula)], seen)
