"""From what the sensors found to what they send. All values are distances from the prior mean."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.exact import Play
from .group import Group
from .rounds import Sent
from .world import Pair


def linear_reports(found: Pair, play: Play, groups: Sequence[Group]) -> Pair:
    """What the strategies say. A report that everyone makes truthfully is the very same array."""
    lies = set().union(*(group.off_truth for group in groups))
    if not lies:
        return found

    def report(name: str, values: Floats) -> Floats:
        scale, bias, noise = f"{name}_scale", f"{name}_bias", f"{name}_noise"
        if lies.isdisjoint((scale, bias, noise)):
            return values
        values = values * getattr(play.profile, scale) + getattr(play.profile, bias)
        for group in groups:
            if noise in group.off_truth:
                group.add_noise(values, getattr(play.profile, noise))
        return play.game.only_recruits(values)

    return Pair(report("measurement", found.measurement), report("estimate", found.estimate))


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
