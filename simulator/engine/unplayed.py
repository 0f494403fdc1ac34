"""What a steady game would play if some sensors changed policy, found without playing a round."""

from typing import Any

from ...agents.hosting.hosted import Briefing, HostedPolicy
from ...agents.policies.catalogue import is_steady, make_policy, policy_label
from ...agents.policy import Policy
from ...mechanism.arrays import Ints
from ...mechanism.exact import Play
from ...mechanism.sharing import RingStrategy
from ..scenario.roster import Assignment
from .model import SensingGame
from .scripts import is_scripted


def _goes_by_contract(policy: Policy) -> bool:
    """Whether its strategy is known to follow from its contract alone."""
    return is_steady(policy) and is_scripted(policy, drifts=False, first_round=1)


def stands_for_all_seeds(model: SensingGame) -> bool:
    """Whether its play is known not to depend on the seed, or on what some sensors change to."""
    scenario = model.played
    return (
        not scenario.draws_its_crowd
        and not scenario.mechanism.estimator
        and not scenario.goal.recruiter.asks_for_offers
        and not model.crowd.play.rings  # a ring that lost members would have no formula
        and all(_goes_by_contract(group.policy) for group in model.crowd.groups)
    )


def play_with(model: SensingGame, rows: Ints, spec: Any) -> Play | None:
    """The play of a model that `stands_for_all_seeds`, with these sensors on this policy.

    It is None unless one strategy describes all that the policy does. The model is not changed.
    """
    crowd = model.crowd
    if not is_steady(spec):  # a user's own must not be made twice for one game
        return None
    policy = make_policy(spec)
    if not _goes_by_contract(policy):
        return None
    setting = model.played.setting(crowd.game.contracts, crowd.game.rule, crowd.published)
    view = setting.first_view(Assignment(rows, spec, "contract", key=()))
    hosted = HostedPolicy(policy_label(spec), policy, view, recorded=[])
    hosted.receive("begin")
    briefing = Briefing(1, view.contract, reference=None, rival=None, published=crowd.published)
    strategy = hosted.receive("choose", briefing)
    if policy.uses("report") != isinstance(strategy, RingStrategy):
        return None
    return crowd.play.changed(rows, strategy)
