"""With paydays, an experiment must be about the user's own pay periods.

The end of a game is a payday, so a game that stopped early would forgive debts that the real one
does not.
"""

import numpy as np

from ..mechanism.arrays import Floats
from ..simulator.results.standard_errors import mean_and_error
from ..simulator.scenario import Scenario


def period_played(scenario: Scenario) -> int:
    """The pay period or, if that is shorter, the scenario's whole run."""
    return min(scenario.settlement.period, scenario.rounds)


def game_rounds(scenario: Scenario, rounds: int) -> int:
    """The length of an experiment's games, for about this many rounds in each."""
    period = scenario.settlement.period
    if period > scenario.rounds:
        return scenario.rounds
    return period * -(-rounds // period)


def paid_as_in_its_run(scenario: Scenario) -> Scenario:
    """The same game, in a form that can be played for longer than its run with no other change."""
    if scenario.settlement.period <= scenario.rounds:
        return scenario
    return scenario.override({"mechanism.pay_period": scenario.rounds})


def periods_note(scenario: Scenario) -> str:
    """Which periods a figure is for, as a sentence; or "" in a game with no paydays."""
    if scenario.settlement.pays_what_is_earned:
        return ""
    period = scenario.settlement.period
    if period > scenario.rounds:
        return (
            f"The run ends before the first payday is due, so pay is counted for periods of its "
            f"{scenario.rounds:,} rounds."
        )
    note = f"Pay is counted as paid, in whole periods of {period:,} rounds."
    if scenario.rounds % period:
        note += (
            f" The run's last period has only {scenario.rounds % period:,}, and cheating may gain "
            "more in that."
        )
    return note


def mean_by_period(scenario: Scenario, by_round: Floats) -> tuple[float, float]:
    """The mean for a round, and its standard error. With paydays, each period is one sample."""
    periods = np.add.reduceat(by_round, np.arange(0, len(by_round), scenario.settlement.period))
    if len(periods) < 2:
        return float(by_round.mean()), np.inf
    _, error = mean_and_error(periods, in_time=bool(scenario.memory))
    return float(by_round.mean()), error * (len(periods) / len(by_round))
