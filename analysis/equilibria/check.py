"""Is the starting profile an equilibrium?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...mechanism.arrays import Floats
from ...mechanism.exact import Play, StageGame
from ...mechanism.strategy import Profile, Strategy
from ...simulator.account import Account
from ...simulator.display import Displayed, with_sensor_column
from ...simulator.engine.exactness import Claim
from ...simulator.layout import number
from ...simulator.progress import showing_progress
from ...simulator.scenario import Scenario
from ..experiment import Experiment, check_rounds
from . import assumptions
from .balances import has_floor
from .explanation import TOGETHER, explain, if_slight
from .finding import Finding
from .memory import gain_by_memory
from .provoking import gain_by_provoking
from .real_pay import RealPay
from .regret_table import best_gains, regret_table
from .steady import SteadyRegrets, steady_regrets

_ROUNDING_ERROR = 1e-12
_NUDGE = 1e-10
_JUMP = 1e-7
"""Two efforts are tied if that relative change in a reference moves the best by this share."""


@dataclass(frozen=True, repr=False, eq=False)
class Check(Displayed):
    """Whether the strategies of round 1 are an equilibrium.

    Attributes:
        sensors: A row for each sensor. It has the expected utility; the regret, with its interval
            and the method by which it was found; the gain from opting out; the kind of deviation
            that gains most; and the best steady strategy. With paydays it also has `steady_gain`
            and `gambling_gain`, and where offers can gain, `best_offer`, `offer_gain` and
            `hold_out_gain`.
        nash_conv: The sum of the regrets, which are for sensors that stay in the game, and that
            do not hold out for a price.
        is_equilibrium: Whether no sensor gains by deviating alone. None if that is undecided.
        kind: One of "dominant", "weak", "none" and "undecided".
        exact: Whether formulas give every sensor's best deviation in the game as it is played.
        expected_mse: The exact MSE of this play. It is NaN unless fusion is `contracted`, the
            strategies are linear, and they leave any forecast as designed.
        explanation: The answer in words.
        assumptions: What the answer rests on, as a clause that its first sentence holds; or "".
    """

    sensors: pd.DataFrame
    nash_conv: float
    is_equilibrium: bool | None
    kind: str
    exact: bool
    expected_mse: float
    explanation: str
    assumptions: str
    _target_mse: float = np.nan
    _largest_gamma: float = 0.0
    _mean_pay: float = 0.0
    _slight: str = ""
    _starts_as_asked: bool = True

    @property
    def strict(self) -> bool:
        """Whether each sensor's strategy is its only best one, whatever the others do."""
        return self.kind == "dominant"

    def summary(self) -> dict[str, Any]:
        """The headline figures.

        Returns:
            Every attribute but `sensors`, as plain values.
        """
        return super().summary() | {"strict": self.strict}

    def account(self) -> Account:
        """Say what was found, as `print` and a notebook show it.

        Returns:
            Whether any one sensor gains, each sensor's regret, and the grounds.
        """
        verdict, _, grounds = self.explanation.partition(". ")
        answer = f"{verdict.removesuffix('.')}."
        if not self._starts_as_asked:
            answer = answer.replace("strategies", "strategies, which are not the asked ones,", 1)
        gains = best_gains(self.sensors)
        remark = self._slight if self.kind == "none" else TOGETHER
        if remark:
            grounds = " ".join(grounds.replace(remark, "").split())
            answer += f" {remark}"
        elif 0 < gains.max() < np.inf:
            most = self.sensors["sensor"][gains.idxmax()]
            answer += f" The largest gain found is {number(gains.max())} a round, for {most}."
        totals = (
            "The starting strategies are those of round 1. Their regrets add up to "
            f"{number(self.nash_conv)} (NashConv)."
        )
        if self.expected_mse >= 0:
            totals += (
                f" The expected MSE is {number(self.expected_mse)}, against a target of "
                f"{number(self._target_mse)}."
            )
        table = regret_table(self.sensors, self._mean_pay, _ROUNDING_ERROR * self._largest_gamma)
        return Account(answer, [table], [grounds, totals])


@showing_progress("Checking")
def check(scenario: Scenario, *, rounds: int = 12_000) -> Check:
    """Test whether any one sensor gains by leaving its strategy of round 1.

    A sensor may play another steady strategy, opt out, remember earlier rounds, or provoke new
    contracts. It may also play to its balance if there are paydays, and change its offer under a
    posted price. Each gain is exact where a formula is proved for this game, and is otherwise
    computed or simulated, with bounds.
    Where the truth drifts, the sensors weigh one round at a time.

    Args:
        scenario: The game, with the policies whose first strategies are tested.
        rounds: How many rounds to simulate where there is no formula. Up to three times as many
            are played while the answer is open.

    Returns:
        The verdict, with each sensor's regret and best deviation.
    """
    check_rounds(rounds)
    experiment = Experiment(scenario, believed=True)
    game = experiment.game
    steady = steady_regrets(experiment, rounds)
    real_pay = RealPay.of(experiment)
    if real_pay.balances:
        steady = real_pay.balances.as_paid(steady)
    findings = [steady.regret, steady.opt_out, *real_pay.findings]
    for search in (gain_by_memory, gain_by_provoking):
        # Once some sensor is known to gain, no more rounds are spent on looking for another.
        rounds_to_spend = 0 if _someone_gains(game, findings) else rounds
        finding = search(experiment, game.recruited, rounds_to_spend)
        if finding is not None:
            findings.append(finding)

    exact = not any(finding.approximate.any() or finding.assumption for finding in findings)
    why_weak = ""
    if _someone_gains(game, findings):
        kind = "none"
    elif any(finding.is_open(game) for finding in findings):
        kind = "undecided"
    elif exact:
        why_weak = _why_weak(experiment)
        kind = "weak" if why_weak else "dominant"
    else:
        kind = "weak"

    assumed = _assumptions(experiment, kind, findings)
    sensors = _table(experiment, steady, findings).assign(**_real_pay_columns(steady, real_pay))
    play_lasts = experiment.start_is_held and _keeps_the_prior(experiment)
    return Check(
        sensors=with_sensor_column(sensors),
        nash_conv=float(sensors["regret"].sum()),
        is_equilibrium=None if kind == "undecided" else kind != "none",
        kind=kind,
        exact=exact,
        expected_mse=experiment.start.mse if play_lasts else np.nan,
        explanation=explain(game, kind, findings, assumed, why_weak),
        assumptions=assumed,
        _target_mse=scenario.mechanism.target_mse,
        _largest_gamma=float(game.contracts.gamma.max()),
        _mean_pay=float(game.pay_scale[game.recruited].sum() / max(game.recruited.sum(), 1)),
        _slight=if_slight(game, findings),
        _starts_as_asked=experiment.start.estimates_as_asked,
    )


def _someone_gains(game: StageGame, findings: list[Finding]) -> bool:
    return any(finding.gainers(game).any() for finding in findings)


def _assumptions(experiment: Experiment, kind: str, findings: list[Finding]) -> str:
    exactness = experiment.exactness
    clauses = []
    if experiment.scenario.memory:
        clauses.append(assumptions.ONE_ROUND_AT_A_TIME)
    if kind in ("weak", "dominant"):
        clauses += [finding.assumption for finding in findings]
    if kind == "dominant" and experiment.game.goal.drift:  # others' lies could spoil the forecast
        clauses.append(assumptions.FORECAST_IS_BELIEVED)
    if kind == "none":
        gains = {finding.kind for finding in findings if finding.gainers(experiment.game).any()}
        if experiment.scenario.memory and not gains & {"remember", "provoke"}:
            clauses.append(assumptions.FORECAST_IS_BELIEVED)
        if has_floor(experiment) and not gains & {"gamble", "offer", "hold_out", "provoke"}:
            clauses.append(assumptions.PAID_AS_EARNED)
        if not exactness.holds(Claim.NOBODY_IS_EVICTED) and not gains & {"opt_out", "provoke"}:
            clauses.append(assumptions.NOT_EVICTED)
    return assumptions.joined(clauses)


def _table(experiment: Experiment, steady: SteadyRegrets, findings: list[Finding]) -> pd.DataFrame:
    staying = [finding for finding in findings if finding.kind not in ("opt_out", "hold_out")]
    simulated = np.any([finding.simulated for finding in staying], axis=0)
    approximate = np.any([finding.approximate for finding in staying], axis=0)
    method = np.select([simulated, approximate], ["simulated", "bounded"], default="exact")
    columns = {
        "name": experiment.names,
        "policy": experiment.policy,
        "effort": experiment.start.effort,
        "expected_utility": steady.utility,
        "expected_utility_se": steady.utility_error,
        "regret": np.max([finding.gain for finding in staying], axis=0),
        "regret_low": np.max([finding.low for finding in staying], axis=0),
        "regret_high": np.max([finding.high for finding in staying], axis=0),
        "best_effort": steady.deviation.effort,
        "best_estimate_scale": steady.deviation.estimate_scale,
        "best_estimate_bias": steady.deviation.estimate_bias,
        "method": method.astype(object),
        "opt_out_gain": steady.opt_out.gain,
        "best_deviation": _best_kinds(experiment.game, findings),
    }
    return pd.DataFrame(columns)


def _real_pay_columns(steady: SteadyRegrets, real_pay: RealPay) -> dict[str, Floats]:
    columns = {}
    if real_pay.balances:
        columns["steady_gain"] = steady.regret.gain
        columns["gambling_gain"] = real_pay.balances.gambling.gain
    if real_pay.offers:
        columns["best_offer"] = real_pay.offers.best_amount
        columns["offer_gain"] = real_pay.offers.misoffering.gain
        columns["hold_out_gain"] = real_pay.offers.holding_out.gain
    return columns


def _best_kinds(game: StageGame, findings: list[Finding]) -> list[str]:
    """For each sensor, the kind of deviation that is shown to gain it most; or "none"."""
    gains = np.array([np.where(each.gainers(game), each.gain, 0.0) for each in findings])
    most = gains.max(axis=0)
    first_as_good = (gains >= most * (1 - _JUMP)).argmax(axis=0)  # the simplest comes first
    best = zip(first_as_good, most, strict=True)
    return [findings[place].kind if gain > 0 else "none" for place, gain in best]


def _keeps_the_prior(experiment: Experiment) -> bool:
    """Whether every round of the starting play has the prior that is published."""
    if not experiment.scenario.memory:
        return True
    return experiment.exactness.holds(Claim.PRIOR_IS_RIGHT) and experiment.start.estimates_as_asked


def _why_weak(experiment: Experiment) -> str:
    """Why each best reply is not shown to be the only one, whatever the others do; or ""."""
    if not experiment.game.recruited.any():
        return "nobody is recruited"
    for claim in (Claim.MEASUREMENT_UNUSED, Claim.ONE_BEST_REPLY):
        if not experiment.exactness.holds(claim):
            return experiment.exactness.reasons(claim)[0]
    if _has_tied_efforts(experiment.start):
        return "some sensor does equally well at two efforts"
    return ""


def _has_tied_efforts(play: Play) -> bool:
    """Whether the slightest change in the reward for precision makes some best effort jump."""
    reference = play.situation.reference

    def best_effort(factor: float) -> Floats:
        situation = play.game.facing(reference._replace(gain=factor * reference.gain))
        return Profile.of(
            play.game.rule.best_reply(situation) or Strategy(), play.game.asked
        ).effort

    low, high = best_effort(1 - _NUDGE), best_effort(1 + _NUDGE)
    return bool((np.abs(high - low) > _JUMP * high + play.game.costs.resolution()).any())
