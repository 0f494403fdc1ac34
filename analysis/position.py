"""A scenario's starting profile, held still so that deviations from it can be measured."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..agents.named_code import searching
from ..agents.policies.catalogue import POLICIES, make_policy
from ..agents.policies.steady import Plays, Steady
from ..mechanism.arrays import Floats, Ints
from ..mechanism.contract import Situation
from ..mechanism.errors import InputError
from ..mechanism.exact import expected_mse, expected_utility
from ..mechanism.strategy import Profile, Signal
from ..simulator.engine.model import SensingGame
from ..simulator.scenario import Scenario


class Played(NamedTuple):
    """A row a round."""

    utility: Floats
    squared_error: Floats


class Position:
    """The strategies of round 1 under the first contracts, with nobody evicted or quitting."""

    def __init__(self, scenario: Scenario) -> None:
        scenario.design()
        self.scenario = scenario
        model = self._model()
        model.step()
        crowd, ledger = model._crowd, model.ledger
        self.names, self.rule = ledger.names, scenario.goal.rule
        self.profile, self.situation = crowd.profile, crowd.situation
        self.asked, self.references = crowd.situation.contract.effort, crowd.references
        self.policy = np.array(ledger.policy_names, object)[ledger.policy]
        shipped = np.array([name in POLICIES for name in ledger.policy_names])
        self.free = ~shipped[ledger.policy]
        """Whose policy cannot be summed up by a linear strategy, and so goes on playing."""
        if crowd.nonlinear is not None:
            self.free |= crowd.nonlinear
        touched = self.free | (self.references.average(self.free * 1.0) > 0)
        self.inexact = (touched & (self.asked > 0)) | np.isnan(model._referee.expected_utility())
        self.regret = np.where(self.inexact, np.nan, ledger.regret)
        self.best_replies = model._referee.best_replies()

    def _model(self) -> SensingGame:
        model = SensingGame(self.scenario)
        model._turnover.frozen = True
        return model

    def recruits(self, sensors: Sequence[str | int]) -> Ints:
        rows = self.scenario.roster.find(sensors)
        if not len(rows):
            raise InputError("No sensor was named. Give at least one.")
        if (idle := rows[self.asked[rows] == 0]).size:
            some = ", ".join(repr(self.names[row]) for row in self.references.recruits[:5])
            raise InputError(
                f"Sensor {self.names[idle[0]]!r} is not recruited, so it has nothing at stake. "
                + (f"Choose a recruit, such as {some}." if some else "Lower target_mse.")
            )
        return rows

    def changed(self, rows: Ints, strategies: Profile) -> Profile:
        profile = Profile._make(np.array(self.profile))
        for column, values in zip(profile, strategies, strict=True):
            column[rows] = values
        return profile._replace(effort=self.situation.costs.snap(profile.effort))

    def facing(self, profile: Profile) -> Situation:
        reported = Signal._make(np.where(self.asked > 0, profile.as_reference(), 0.0))
        reference = self.references.signal(reported, self.situation.prior_precision)
        return self.situation._replace(reference=reference)

    def utility(self, profile: Profile) -> Floats:
        """Exact, and NaN where it cannot be."""
        utility = expected_utility(self.rule, self.facing(profile), profile)
        return np.where(self.inexact, np.nan, np.where(self.asked > 0, utility, 0.0))

    def negligible(self, regret: Floats) -> bool:
        """Whether these regrets are all within rounding of zero."""
        contract = self.situation.contract
        return bool((regret <= 1e-9 * contract.cost + 1e-13 * contract.gamma).all())

    def contracted_mse(self, profile: Profile) -> float:
        return expected_mse(self.scenario.goal, self.asked, profile, self.scenario.actual_prior)

    def mse(self, profile: Profile) -> float:
        """Exact, and NaN where it cannot be."""
        known = (
            self.scenario.mechanism.fusion == "contracted" and not self.free[self.asked > 0].any()
        )
        return self.contracted_mse(profile) if known else np.nan

    def model(self) -> SensingGame:
        """A fresh game in which every linear strategy stays as it is."""
        model, held = self._model(), np.flatnonzero(~self.free)
        model._take_over(held, Plays(self.profile.take(held).strategy()))
        return model

    def steady_strategies(self, rows: Ints, policy: Any) -> Profile | None:
        """The linear strategies that a policy would hold to at these rows, if it does."""
        with searching(self.scenario.folder):
            if not isinstance(made := make_policy(policy), Steady) or made.uses("report"):
                return None
        model = self.model()
        model._take_over(rows, made)
        model.step()
        return model._crowd.profile.take(rows)

    def play(self, rounds: int, watched: Ints, policy: Any = None) -> Played:
        """Play with `watched` on this policy, if one is given. All such plays share their draws."""
        model = self.model()
        if policy is not None:
            model._take_over(watched, policy)
        played = Played(np.empty((rounds, len(watched))), np.empty(rounds))
        for line in range(rounds):
            model.step()
            played.utility[line] = model.ledger.utility[watched]
            played.squared_error[line] = model.squared_error
        return played


def check_rounds(rounds: int, least: int = 30) -> None:
    if not least <= rounds <= 10**7:
        raise InputError(f"rounds must be from {least} to 10,000,000 here, not {rounds}.")
