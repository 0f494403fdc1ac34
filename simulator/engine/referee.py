"""The analyst's view of a round, which no player has: exact regrets and expected utilities."""

import numpy as np

from ...mechanism.arrays import Bools, Floats
from ...mechanism.exact import Regret
from ...mechanism.rules.nonnegative import NonNegativePay
from ...mechanism.strategy import Profile
from ..scenario import Scenario
from .crowd import Crowd


class Referee:
    """Figures are NaN for a sensor whose own reports, or whose reference's, were not linear."""

    def __init__(self, scenario: Scenario, crowd: Crowd) -> None:
        self._crowd, self._rule = crowd, scenario.goal.rule
        # Cut-off pay depends on the shape of the noise, and the formula is for normal noise.
        self._known = not (scenario.actual.noise_degrees and isinstance(self._rule, NonNegativePay))
        self._version = -1
        self._unknown: Bools | bool = False
        self._contract: object = None
        self.nash_conv = self.effort_gap = np.nan
        self.strays = np.zeros(len(crowd.costs), bool)

    def _regrets(self) -> Regret:
        if (contract := self._crowd.current().contract) is not self._contract:
            self._contract, self._regret = contract, Regret(self._rule)
            self._asked = float(contract.effort.sum())
        return self._regret

    def assess(self, void: Bools | None) -> None:
        crowd = self._crowd
        plain = void is None and crowd.nonlinear is None and self._known
        if plain and self._version == crowd.version:
            return
        self._version, self._unknown = (crowd.version if plain else -1), False
        regrets, asked = self._regrets(), crowd.situation.contract.effort
        if not plain:
            odd = np.full(len(asked), not self._known)
            for more in (void, crowd.nonlinear):
                odd = odd if more is None else odd | more
            self._unknown = (odd | (crowd.references.average(odd * 1.0) > 0)) & (asked > 0)
        regret = regrets(crowd.situation, crowd.profile, crowd.cost)
        if not plain or np.isnan(regret.sum()):
            regret = np.where(asked > 0, np.where(self._unknown, np.nan, regret), 0.0)
        self.strays = crowd.strays()
        crowd.ledger.regret, self.nash_conv = regret, float(regret.sum())
        self.effort_gap = float(np.abs(crowd.profile.effort - asked).sum()) / (self._asked or 1.0)

    def expected_utility(self) -> Floats:
        crowd = self._crowd
        utility = self._rule.expected_pay(crowd.situation, crowd.profile) - crowd.cost
        recruited = crowd.situation.contract.effort > 0
        return np.where(recruited, np.where(self._unknown, np.nan, utility), 0.0)

    def best_replies(self) -> Profile | None:
        return self._regrets().best_reply(self._crowd.situation)
