"""Which of the mechanism's assumptions the readings break, in plain words.

A fault is named only if it is both beyond chance and large enough to matter.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csc_array

from ...mechanism.arrays import Floats, ratio
from .chance import ENOUGH, FALSE_ALARMS, beyond_chance
from .fit import Model
from .inputs import Readings
from .noise import Noise, least_squares
from .refusals import FEWEST
from .teams import teams
from .worthless import correlations, hardly_follow

_CORRECTION = (
    "a reading counts as (reading − offset) / gain, with its sensor's in the roster. "
    "`pay` does that itself, so give it the readings as they are."
)
_PAIRED = 100
"""The busiest sensors, among which every pair is compared."""

# The sizes from which a fault matters.
_LINE_SHARE = 0.02  # of the squared error, that a common gain and offset explain
_CHANGED = 5  # the error on one half of the period, over that on the half that was fitted
_CORRELATED = 0.3
_KURTOSIS = 1.0
_SKEW = 0.5
_SPIKE_SHARE = 0.05  # of all readings, that have one value
_COARSE = 10  # distinct values
_NOISE_SHARE = 0.2  # a sensor's own offset or gain, over its noise
_GROWTH = 2  # the noise on the largest third of the items, over that on the smallest
_BELOW_ZERO = 0.1  # of the largest reading, by which noise may take an amount below zero
_TELLING = 0.1  # the share of a reading's noise that must stay in its residual


def broken_assumptions(readings: Readings, model: Model, noise: Noise) -> dict[str, str]:
    """A message for each kind of fault found."""
    scores = noise.residual / np.sqrt(noise.response.variance[readings.sensor])
    found = doubts(readings, model, noise)
    if model.anchored:
        found.update(_against_truth(readings, model))
    if "copies" not in found:
        found.update(_pairs(readings, scores))
    found.update(_shapes(readings, noise, scores))
    found.update(_own_lines(readings, model))
    return found


def doubts(readings: Readings, model: Model, noise: Noise) -> dict[str, str]:
    """The faults that make the fit itself unsound, and so matter to a replay too."""
    return dict(
        [
            *_shortages(readings, model),
            *_copies(readings, noise),
            *_unrelated(readings, model),
            *_changed(readings, model),
            *_spikes(readings),
            *_closed_teams(readings, model),
            *_growing_errors(readings, noise),
        ]
    )


def _shortages(readings: Readings, model: Model) -> Iterator[tuple[str, str]]:
    truths = int(readings.known.sum())
    if not model.anchored:
        cause = "No truth is known"
        if truths:
            cause = f"The {truths} known truths are too few or all alike"
        message = (
            f"{cause} among the items fitted on, so error that the sensors share, and their common "
            "gain and offset, cannot be known. The promised MSE is about the sensors' consensus, "
            f"and the real one may be far larger. Give a column truth for {FEWEST} items or more, "
            f"and better {ENOUGH}. If it has another name or is a file of its own, say which with "
            "--truth, or truth=."
        )
        yield "no_truth", message
        if len(readings.sensors) == 2:
            message = (
                "Two sensors without a truth show that they differ, but cannot show whose the "
                "noise is. It was split equally, and the ratio of their gains was taken from their "
                "standard deviations, on the first one's scale. Add a third sensor, or some truths."
            )
            yield "few_sensors", message
    count = truths if model.anchored else len(readings.items)
    if count < ENOUGH:
        what = "items with a truth" if model.anchored else "items"
        yield "few_items", f"The fit rests on only {count} {what}, so it is rough. Add more."
    few = readings.by_sensor() < ENOUGH
    if few.any():
        message = (
            f"Fewer than {ENOUGH} readings were fitted for {readings.named(few)}. Such a "
            "precision is rough, and leans on the rest of the crowd's."
        )
        yield "few_readings", message


def _against_truth(readings: Readings, model: Model) -> Iterator[tuple[str, str]]:
    prior = model.prior
    if prior.floor > beyond_chance() * model.mse_se:
        correlation = np.median(1 / (1 + 1 / (prior.shared_variance * model.precision)))
        message = (
            f"The sensors' errors are correlated, typically at {correlation:.2f}, where the paper "
            f"takes them as independent. No crowd gets the MSE below {prior.floor:.4g}. The "
            "scenario allows for that with shared_error_variance."
        )
        yield "shared_error", message
    known = readings.known
    truth = readings.truth[known] - readings.truth[known].mean()
    error = (readings.by_item(readings.value) / readings.by_item() - readings.truth)[known]
    line = error.mean() + truth * (truth * error).sum() / (truth**2).sum()
    left = ((error - line) ** 2).sum() / (len(error) - 2)
    # The F test that the line is zero. With 2 and n − 2 degrees of freedom it has a closed form.
    chance = left * (len(error) - 2) * (FALSE_ALARMS ** (-2 / (len(error) - 2)) - 1)
    if (line**2).sum() > max(chance, _LINE_SHARE * left * len(error)):
        message = (
            f"The readings have a common gain of {model.common_gain:.4g} and offset of "
            f"{model.common_offset:.4g}, where the paper takes 1 and 0. The scenario is in the "
            f"truth's units: {_CORRECTION}"
        )
        yield "gain_and_offset", message


def _copies(readings: Readings, noise: Noise) -> Iterator[tuple[str, str]]:
    count = readings.by_sensor()
    variance = ratio(readings.by_sensor(noise.residual**2), readings.by_sensor(noise.freedom))
    exact = (count >= ENOUGH) & (count * variance < least_squares(readings))
    if exact.any():
        message = (
            f"No noise at all shows in {readings.named(exact)}. A copy of another sensor, or of "
            "the truth, looks perfect and makes the precisions wrong. Remove any copy."
        )
        yield "copies", message


def _changed(readings: Readings, model: Model) -> Iterator[tuple[str, str]]:
    if readings.times is not None and model.held_out_ratio > _CHANGED:
        message = (
            "A sensor or the truth changed with time: a fit to one half of the period errs "
            f"{model.held_out_ratio:,.0f} times as much on the other half. The promise allows for "
            "that, which swells the prior and the shared error and shrinks every gain. Look for a "
            "sensor that failed, or changed its units or its clock, and cut that stretch out."
        )
        yield "changed", message


def _closed_teams(readings: Readings, model: Model) -> Iterator[tuple[str, str]]:
    team = teams(readings, readings.known & model.anchored)
    if team.any():
        message = (
            f"The sensors fall into {team.max() + 1} teams that share no item, such as "
            f"{readings.named(team == 1)}. Whether one team reads higher than another, or its "
            "items are higher, cannot be known, so their offsets and gains cannot be compared. "
            "They were taken to be alike on average. Let the teams share some items, or give "
            "truths for some of each team's."
        )
        yield "closed_teams", message


def _growing_errors(readings: Readings, noise: Noise) -> Iterator[tuple[str, str]]:
    """Noise in proportion to the value, as counts, prices and concentrations often have."""
    compared = readings.by_item() > 1
    signed = readings.value.min() < -_BELOW_ZERO * readings.value.max()
    if signed or compared.sum() < ENOUGH:
        return
    squares = readings.by_item(noise.residual**2 / noise.response.variance[readings.sensor])
    squares = (squares / readings.by_item(noise.freedom))[compared]
    small, _, large = np.array_split(squares[np.argsort(noise.signal[compared])], 3)
    # Without growth, half of the large items would be noisier than the median item.
    noisier = (large > np.median(np.append(small, large))).mean()
    clear = (noisier - 0.5) * np.sqrt(8 * len(large)) > beyond_chance()
    if clear and np.median(large) > _GROWTH**2 * np.median(small) > 0:
        growth = np.sqrt(np.median(large) / np.median(small))
        cure = "the logarithms of the readings and of the truths"
        if readings.value.min() <= 0:
            cure += ", after adding enough to make them all positive"
        message = (
            f"Errors grow with the value: they are {growth:.3g} times as large on the largest "
            "third of the items as on the smallest, where the model takes them to be alike. Pay "
            f"will swing, and may miss its promise. Fit {cure}."
        )
        yield "growing_errors", message


def _pairs(readings: Readings, scores: Floats) -> Iterator[tuple[str, str]]:
    busiest = np.argsort(-readings.by_sensor(), kind="stable")[:_PAIRED]
    grid = (readings.item, readings.sensor)
    score = csc_array((scores, grid))[:, busiest]
    read = csc_array((np.ones(len(scores)), grid))[:, busiest]
    count = (read.T @ read).toarray()
    squares = ((score * score).T @ read).toarray()
    correlation = np.triu(ratio((score.T @ score).toarray(), np.sqrt(squares * squares.T)), 1)
    # Fitting the signal makes residuals correlate negatively, so only a positive figure tells.
    chance = np.tanh(beyond_chance(count.size) / np.sqrt(np.maximum(count - 3, 1e-9)))
    correlation[(correlation <= np.maximum(chance, _CORRELATED)) | (count < ENOUGH)] = 0
    if correlation.any():
        pair = np.unravel_index(correlation.argmax(), correlation.shape)
        first, second = readings.sensors[busiest[list(pair)]]
        message = (
            f"Some sensors err together, beyond what all share: {first!r} and {second!r} correlate "
            f"at {correlation.max():.2f} (pairs found: {np.count_nonzero(correlation)}). The "
            "scenario counts them as independent, so a crowd of them does worse than promised."
        )
        yield "correlated_pairs", message


def _odd_shape(values: Floats) -> str | None:
    """How a sample departs from the normal, if it clearly does."""
    scores = ratio(values - values.mean(), np.array(values.std()))
    skew = (scores**2 * scores).mean()
    kurtosis = ((scores**2) ** 2).mean() - 3
    # For n normal values their standard errors are √(6/n) and √(24/n). In small samples both have
    # longer tails than the normal, hence the wide margin.
    chance = 2 * beyond_chance() / np.sqrt(len(values))
    if kurtosis > max(_KURTOSIS, chance * 24**0.5):
        return f"heavy tails (excess kurtosis {kurtosis:.3g})"
    if kurtosis < -max(_KURTOSIS, chance * 24**0.5) and scores.any():
        return f"short tails (excess kurtosis {kurtosis:.3g})"
    return f"a skew of {skew:.2g}" if abs(skew) > max(_SKEW, chance * 6**0.5) else None


def _shapes(readings: Readings, noise: Noise, scores: Floats) -> Iterator[tuple[str, str]]:
    telling = np.flatnonzero(noise.freedom > _TELLING)
    scores = scores[telling] / np.sqrt(noise.freedom[telling])
    shape = _odd_shape(scores) if len(scores) else None
    if shape:
        worst = telling[np.abs(scores).argmax()]
        message = (
            f"The noise is not normal: it has {shape}. The furthest reading is "
            f"{readings.value[worst]:g}, by {readings.sensors[readings.sensor[worst]]!r} of item "
            f"{readings.items[readings.item[worst]]!r}. Pay will swing otherwise than designed, "
            'and with heavy tails fusion = "robust" may do better.'
        )
        yield "non_normal_noise", message
    if shape := _odd_shape(noise.signal):
        message = (
            f"The items are not normal: their values have {shape}. The promise holds on average, "
            "but unusual items are missed by more."
        )
        yield "non_normal_items", message


def _spikes(readings: Readings) -> Iterator[tuple[str, str]]:
    values, counts = np.unique(readings.value, return_counts=True)
    beside = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
    # Rounding repeats values too, but then their neighbours are about as common.
    stands_out = counts > np.maximum(3 * beside + 10, _SPIKE_SHARE * counts.sum())
    spikes = np.where(stands_out, counts, 0)
    if spikes.any():
        message = (
            f"{spikes.max() / counts.sum():.0%} of the readings are exactly "
            f"{values[spikes.argmax()]:g}, which normal noise never gives. If that value means no "
            "answer, leave those cells blank. Sensors that repeat it agree without measuring."
        )
        yield "spike", message
    elif len(values) <= min(_COARSE, counts.sum() / 5):
        message = f"The readings take only {len(values)} values, where the model has a continuum."
        yield "coarse", message


def _unrelated(readings: Readings, model: Model) -> Iterator[tuple[str, str]]:
    explained = model.prior.shrinkage
    truths = readings.known.sum()
    if model.anchored and explained * truths < beyond_chance() ** 2 * (1 - explained):
        message = "The readings follow the truth no more than chance would. Check the truth column."
        yield "unrelated", message
    side = np.sign(model.gain * np.median(model.gain))
    opposed = side * correlations(model) * np.sqrt(readings.by_sensor()) < -2  # standard errors
    which = hardly_follow(readings, model) | opposed
    if which.any():
        message = (
            f"The readings of {readings.named(which)} hardly follow the others, or move against "
            "them. If that is another quantity, choose the sensors with --reading."
        )
        yield "unrelated_sensors", message


def own_bias(model: Model) -> Floats:
    """How far each sensor reads above the median one at the prior mean, in the truth's units."""
    usual = model.offset + model.gain * model.mean
    bias: Floats = (usual - np.median(usual)) / np.median(np.abs(model.gain))
    return bias


def _own_lines(readings: Readings, model: Model) -> Iterator[tuple[str, str]]:
    """Offsets and gains that differ from the median sensor's by more than a fifth of the noise."""
    count = readings.by_sensor()
    chance = beyond_chance(len(readings.sensors))
    least = np.maximum(_NOISE_SHARE, chance * np.sqrt(2 / np.maximum(count, 1)))
    noise = np.sqrt(1 / model.precision + np.median(1 / model.precision))
    bias = own_bias(model)
    biased = np.abs(bias) > least * noise
    if biased.any():
        worst = np.abs(bias * biased).argmax()
        message = (
            f"Readings are steadily above or below the crowd's for {readings.named(biased)}. The "
            f"furthest is {readings.sensors[worst]!r}, by {bias[worst]:+.3g}. The scenario counts "
            f"on correcting that: {_CORRECTION}"
        )
        yield "sensor_bias", message
    stretch = np.abs(1 - np.median(model.gain) / model.gain) / np.sqrt(model.prior.precision)
    scaled = stretch > least * noise
    if scaled.any():
        message = (
            f"Readings move more or less than the crowd's for {readings.named(scaled)}. The "
            f"scenario counts on correcting that: {_CORRECTION}"
        )
        yield "sensor_gain", message
