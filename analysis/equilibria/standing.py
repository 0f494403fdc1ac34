"""How a game stands at its end: what, beside its regrets, decides whether play has settled."""

from dataclasses import dataclass

import numpy as np

from ...mechanism.arrays import Floats, Ints
from ...mechanism.exact import Play
from ...simulator.engine.exactness import Claim, Exactness, exactness_of
from ...simulator.engine.model import SensingGame
from ...simulator.engine.other_deviations import last_opt_out_gain, memory_gain
from ...simulator.results.run import Run
from ...simulator.scenario import Scenario


@dataclass(frozen=True)
class Standing:
    """How a game stands after its latest round. Each array has an entry for each sensor."""

    scenario: Scenario
    first_recruits: int
    gone: int
    """How many of those have left."""
    recruits: int
    exactness: Exactness
    regret: Floats
    opt_out_gain: Floats
    memory_gain: Floats
    """What remembering would add to each regret at the design; NaN where that is not known."""
    contracts_may_change: bool
    """Whether a sensor might gain by provoking new contracts."""
    reports_known: bool = True

    @classmethod
    def of_game(cls, model: SensingGame, first_recruits: Ints) -> "Standing":
        surplus = has_surplus(model.crowd.game.truthful)
        may_change = why_contracts_may_change(model.exactness, surplus)
        return cls(
            scenario=model.played,
            first_recruits=len(first_recruits),
            gone=int(model.departures.gone[first_recruits].sum()),
            recruits=model.recruits,
            exactness=model.exactness,
            regret=model.ledger.regret,
            opt_out_gain=last_opt_out_gain(model),
            memory_gain=memory_gain(model),
            contracts_may_change=bool(may_change),
        )

    @classmethod
    def of_run(cls, run: Run) -> "Standing":
        scenario = run.scenario
        first = set(run.contracts.query("effort > 0")["name"])
        left = run.events.loc[run.events["event"].isin(["evicted", "quit"]), "sensor"]
        # A saved run's estimator may not be at hand. The run's own figures show what that spoilt.
        plain = scenario
        if scenario.mechanism.estimator:
            plain = scenario.override({"mechanism.estimator": None})
        exactness = exactness_of(plain)
        may_change = why_contracts_may_change(exactness_of(scenario), _has_surplus(run))
        # An earlier release saved neither of these gains.
        nothing = np.zeros(len(run.totals))
        unknown = nothing if exactness.holds(Claim.PAST_IS_USELESS) else nothing + np.nan
        return cls(
            scenario=scenario,
            first_recruits=len(first),
            gone=len(first.intersection(left)),
            recruits=int(run.rounds["recruits"].tail(1).sum()),
            exactness=exactness,
            regret=run.totals["last_regret"].to_numpy(),
            opt_out_gain=np.asarray(run.totals.get("last_opt_out_gain", nothing)),
            memory_gain=np.asarray(run.totals.get("memory_gain", unknown)),
            contracts_may_change=bool(may_change),
            reports_known="report_gap" in run.rounds or not run.totals["rounds_off_contract"].any(),
        )


def why_contracts_may_change(exactness: Exactness, surplus: bool) -> str:
    """Why a sensor might gain by provoking new contracts, as a clause; or "" if it cannot.

    Where contracts leave no `surplus` over the cost, neither do those that follow a departure.
    """
    if not exactness.holds(Claim.PASSIVE_ESTIMATOR):
        return exactness.why_not(Claim.PASSIVE_ESTIMATOR)
    return exactness.why_not(Claim.NOBODY_IS_DRIVEN_OUT) if surplus else ""


def has_surplus(play: Play) -> bool:
    """Whether any sensor may expect more than its cost, in this play or by doing as asked."""
    utility = np.maximum(play.expected_utility, play.game.truthful.expected_utility)
    return not play.game.negligible(utility).all()


def _has_surplus(run: Run) -> bool:
    contracts = run.contracts
    real_cost = run.scenario.actual_costs(contracts["effort"].to_numpy())
    return bool((contracts["expected_pay"] > real_cost * (1 + 1e-9)).any())
