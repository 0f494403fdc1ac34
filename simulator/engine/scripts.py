"""Policies whose play does not depend on how the rounds go, so that it can be read off ahead."""

from typing import NamedTuple

import numpy as np

from ...agents.hosting.hosted import Briefing, HostedPolicy
from ...agents.policies.adversaries import Coaster, Sleeper
from ...agents.policies.catalogue import is_steady
from ...agents.policies.rings import Burst, Ring, Sybil
from ...agents.policy import Policy, Published, View, Wrapper
from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.contract import Contracts
from ...mechanism.per_round import PerRound
from ...mechanism.strategy import Strategy
from .group import Group
from .world import Pair

NOISE_KEYS = ("measurement_noise", "estimate_noise")
"""In the order in which a round draws them."""


def is_scripted(policy: Policy, drifts: bool, first_round: int) -> bool:
    """Whether from this round on it is steady, or switches between such by the clock or by chance.

    A coaster reports from the last estimate, which a block knows only where the truth `drifts`.
    """
    if type(policy) in (Sleeper, Burst):
        nested = _nested(policy, first_round)
        scripted = all(is_scripted(each, drifts, first_round) for each in nested)
        return scripted and not policy.uses("offer")
    if not is_steady(policy) or policy.told or policy.uses("learn"):
        return False
    if isinstance(policy, Coaster):
        return drifts
    return isinstance(policy, Ring | Sybil) or not policy.uses("report")


def _nested(policy: Policy, first_round: int) -> list[Policy]:
    """The policies in a wrapper that may still play."""
    if isinstance(policy, Burst):
        return [policy.attack, policy.truthful]
    if isinstance(policy, Sleeper):
        return [policy.before, policy.after] if first_round < policy.at else [policy.after]
    return []


def _parts(policy: Policy, first_round: int) -> list[Policy]:
    """The steady policies inside any wrappers."""
    nested = _nested(policy, first_round)
    return [part for each in nested for part in _parts(each, first_round)] or [policy]


class Cues(NamedTuple):
    """What a policy's own stream and the clock decide, with a row for each round."""

    part: Ints
    """The place, among the script's parts, of the one that plays."""
    ring_noise: Floats

    def take(self, rounds: slice | Ints) -> "Cues":
        return Cues(self.part[rounds], self.ring_noise[rounds])


class Script:
    """Plays a group's scripted policy many rounds at a time. Its *parts* are the steady ones."""

    def __init__(self, group: Group, hosted: HostedPolicy, first_round: int) -> None:
        self.group = group
        self._view = hosted.view
        self.parts = [
            HostedPolicy(hosted.label, part, hosted.view, recorded=[])
            for part in _parts(group.policy, first_round)
        ]
        self._spare_noise = np.zeros((0, len(group.rows)))
        """Drawn for the group's linear reports, and not used yet."""

    def draw_cues(self, first_round: int, rounds: int) -> Cues:
        """The policy's stream gives the same numbers, in the same order, as round by round."""
        policies = [part.policy for part in self.parts]
        part = np.zeros(rounds, int)
        has_ring = any(isinstance(policy, Ring) for policy in policies)
        if has_ring and len(policies) == 1:
            return Cues(part, Ring.draw_noise(self._view, rounds))
        ring_noise = np.zeros((rounds, 1 + self._view.size if has_ring else 0))
        if len(policies) > 1:
            places = {id(policy): place for place, policy in enumerate(policies)}
            for row in range(rounds):
                acting = _acting(self.group.policy, self._view._replace(round=first_round + row))
                part[row] = places[id(acting)]
                if isinstance(acting, Ring):
                    ring_noise[row] = Ring.draw_noise(self._view)
        return Cues(part, ring_noise)

    def strategy(
        self, part: int, round_: int, contracts: Contracts, published: Published
    ) -> Strategy:
        """What this part plays under these contracts."""
        contract = contracts.take(self.group.rows)
        briefing = Briefing(round_, contract, reference=None, rival=None, published=published)
        strategy: Strategy = self.parts[part].receive("choose", briefing)
        return strategy

    def report_noise(self, is_noisy: Bools) -> Floats:
        """By round, report and sensor, for the reports that are noisy. `use_noise` uses it up."""
        count = int(is_noisy.sum())
        if count > len(self._spare_noise):
            more = self.group.draw_noise(count - len(self._spare_noise))
            self._spare_noise = np.concatenate((self._spare_noise, more))
        noise = np.zeros((*is_noisy.shape, len(self.group.rows)))
        noise[is_noisy] = self._spare_noise[:count]
        return noise

    def use_noise(self, was_noisy: Bools) -> None:
        self._spare_noise = self._spare_noise[np.count_nonzero(was_noisy) :]

    def own_reports(
        self, part: int, cues: Cues, found: Pair, mean: PerRound, last_estimate: PerRound
    ) -> Pair:
        """A part's own reports. They and what was `found` are distances from the prior `mean`."""
        policy = self.parts[part].policy
        view = self._view._replace(prior_mean=mean, last_estimate=last_estimate)
        measurement = self.group.share(found.measurement) + mean
        estimate = self.group.share(found.estimate) + mean
        if isinstance(policy, Ring):
            reports = policy.report_with(cues.ring_noise, view, measurement, estimate)
        else:
            reports = policy.report(view, measurement, estimate) or (measurement, estimate)
        measurement, estimate = reports
        return Pair(measurement - mean, estimate - mean)


def _acting(policy: Policy, view: View) -> Policy:
    """The steady policy that plays this round, once any bursts on the way to it have tossed."""
    while isinstance(policy, Wrapper):
        if isinstance(policy, Burst):
            policy.toss(view)
        policy = policy.acting(view)
    return policy
