"""From what the sensors found to what they send. All values are distances from the prior mean.

The reports may be one round's, or have a row for each of several.
"""

from collections.abc import Callable, Iterable

import numpy as np

from ...mechanism.arrays import Bools, Floats
from ...mechanism.exact import Play
from .group import Group
from .rounds import Sent
from .world import Pair


def linear_reports(
    found: Pair, play: Play, lies: set[str], noise_for: Callable[[str], Floats]
) -> Pair:
    """What the strategies say. A report that everyone makes truthfully is the very same array.

    `lies` has the keys on which any strategy is not the truthful one. `noise_for` takes the key of
    a report's noise, and gives that noise at a variance of 1.
    """
    if not lies:
        return found

    def report(values: Floats, scale: str, bias: str, noise: str) -> Floats:
        if lies.isdisjoint((scale, bias, noise)):
            return values
        values = values * getattr(play.profile, scale)
        if bias in lies:
            values += getattr(play.profile, bias)
        if noise in lies:
            values += getattr(play.profile, noise) * noise_for(noise)
        return play.game.only_recruits(values)

    return Pair(
        report(found.measurement, "measurement_scale", "measurement_bias", "measurement_noise"),
        report(found.estimate, "estimate_scale", "estimate_bias", "estimate_noise"),
    )


def with_own_reports(linear: Pair, own: Iterable[tuple[Group, Pair]], play: Play) -> Sent:
    """Put the reports that these groups' policies made themselves in place of the linear ones."""
    by_policy = np.zeros(len(play.effort), bool)
    measurement = linear.measurement.copy()
    estimate = linear.estimate.copy()
    for group, reports in own:
        group.write(by_policy, True)
        group.write(measurement, reports.measurement)
        group.write(estimate, reports.estimate)
    sent = Pair(play.game.only_recruits(measurement), play.game.only_recruits(estimate))

    free_form = free_form_among(by_policy, play)
    if free_form is None:
        return Sent(sent, as_stated=sent, by_policy=by_policy)
    as_stated = Pair(
        np.where(free_form, linear.measurement, sent.measurement),
        np.where(free_form, linear.estimate, sent.estimate),
    )
    return Sent(sent, as_stated, by_policy, free_form)


def free_form_among(by_policy: Bools, play: Play) -> Bools | None:
    """Of the sensors that make their own reports, those in no ring; None if no recruit is such."""
    free_form = by_policy
    for ring in play.rings:
        free_form = free_form & ~ring.members
    return free_form if (free_form & play.game.recruited).any() else None
