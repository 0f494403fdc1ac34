"""From what the sensors found to what they send. All values are distances from the prior mean."""

from collections.abc import Collection, Iterable

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.exact import Play
from .group import Group
from .rounds import Sent
from .world import Pair


def linear_reports(found: Pair, play: Play, groups: Collection[Group]) -> Pair:
    """What the strategies say. A report that everyone makes truthfully is the very same array."""
    lies = {key for group in groups for key in group.off_truth}
    if not lies:
        return found

    def report(values: Floats, scale: str, bias: str, noise: str) -> Floats:
        if lies.isdisjoint((scale, bias, noise)):
            return values
        values = values * getattr(play.profile, scale)
        if bias in lies:
            values += getattr(play.profile, bias)
        for group in groups:
            if noise in group.off_truth:
                group.add_noise(values, getattr(play.profile, noise))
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

    unstated = by_policy
    for ring in play.rings:
        unstated = unstated & ~ring.members
    if not (unstated & play.game.recruited).any():
        return Sent(sent, as_stated=sent, by_policy=by_policy)
    as_stated = Pair(
        np.where(unstated, linear.measurement, sent.measurement),
        np.where(unstated, linear.estimate, sent.estimate),
    )
    return Sent(sent, as_stated, by_policy, unstated)
