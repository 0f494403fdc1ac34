"""The one question: on the same draws, what changes if these sensors play that policy?"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..agents.named_code import searching
from ..agents.policies.catalogue import POLICIES, make_policy
from ..agents.policies.steady import Plays, Steady
from ..mechanism.arrays import Floats, Ints
from ..mechanism.errors import InputError
from ..mechanism.exact import Play
from ..simulator.engine.model import SensingGame
from ..simulator.scenario import Scenario


class Trial(NamedTuple):
    """One simulated game."""

    utility: Floats
    """A row a round, and a column for each watched sensor."""
    squared_error: Floats
    mean_utility: Floats
    """Of every sensor."""
    payment: float
    negative_share: float
    """Of all payments to recruits."""
    evictions: int


class Experiment:
    """Starts from the strategies of round 1.

    With `adapt`, the other sensors go on playing their policies; without, they hold those
    strategies. Without `departures`, nobody is evicted or quits.
    """

    def __init__(
        self, scenario: Scenario, *, adapt: bool = False, departures: bool = False
    ) -> None:
        self.scenario, self.adapt, self.departures = scenario, adapt, departures
        model = SensingGame(scenario)
        model.departures.allowed = False
        model.step()
        crowd, ledger = model.crowd, model.ledger
        self.start, self.game, self.names = crowd.play, crowd.game, ledger.names
        self.policy = np.array(ledger.policy_names, object)[ledger.policy]
        shipped = np.array([type(group.policy) in POLICIES.values() for group in crowd.groups])
        self.free = ~shipped[crowd.group_of]
        """Whose policy cannot be summed up by a linear strategy, and so goes on playing."""
        if crowd.nonlinear is not None:
            self.free |= crowd.nonlinear
        self.inexact = self.game.affected_by(self.free) | np.isnan(model.expected_utility())

    def recruits(self, sensors: Sequence[str | int]) -> Ints:
        rows = self.scenario.roster.find(sensors)
        if not len(rows):
            raise InputError("No sensor was named. Give at least one.")
        if (idle := rows[~self.game.recruited[rows]]).size:
            some = ", ".join(repr(self.names[row]) for row in self.game.references.recruits[:5])
            raise InputError(
                f"Sensor {self.names[idle[0]]!r} is not recruited, so it has nothing at stake. "
                + (f"Choose a recruit, such as {some}." if some else "Lower target_mse.")
            )
        return rows

    def utility(self, play: Play) -> Floats:
        """Exact, and NaN where it cannot be."""
        return np.where(self.inexact, np.nan, play.expected_utility)

    def mse(self, play: Play) -> float:
        """Exact, and NaN where it cannot be."""
        return np.nan if self.free[self.game.recruited].any() else play.mse

    def steady_play(self, rows: Ints, policy: Any) -> Play | None:
        """What is played with these sensors on this policy, if it holds one linear strategy."""
        with searching(self.scenario.folder):
            if not isinstance(made := make_policy(policy), Steady) or made.uses("report"):
                return None
        return next(self.rounds(rows, made)).crowd.play

    def rounds(
        self, rows: Ints | None = None, policy: Any = None, seed: int | None = None
    ) -> Iterator[SensingGame]:
        """The game after each round, without end. Games of one seed share their draws."""
        model = SensingGame(self.scenario, rng=seed)
        model.departures.allowed = self.departures
        model.datacollector.keeps_figures = model.datacollector.keeps_sensors = False
        if not self.adapt:
            held = np.flatnonzero(~self.free)
            model.set_policy(held.tolist(), Plays(self.start.profile.take(held).strategy()))
        if rows is not None and policy is not None:
            model.set_policy(rows.tolist(), policy)
        while True:
            model.step()
            yield model

    def trial(self, rounds: int, rows: Ints, policy: Any = None, seed: int | None = None) -> Trial:
        """Watch these sensors, which play this policy if one is given."""
        watched, errors = np.empty((rounds, len(rows))), np.empty(rounds)
        utility, payment, fines, contracts = np.zeros(len(self.names)), 0.0, 0, 0
        for line, model in enumerate(islice(self.rounds(rows, policy, seed), rounds)):
            ledger = model.ledger
            watched[line], errors[line] = ledger.utility[rows], model.squared_error
            utility += ledger.utility
            payment, contracts = payment + model.total_payment, contracts + model.recruits
            fines += int(np.count_nonzero(ledger.payment < 0))
        evictions = sum(event.event == "evicted" for event in model.events)
        means = utility / rounds, payment / rounds, fines / max(contracts, 1)
        return Trial(watched, errors, *means, evictions)


def check_rounds(rounds: int, least: int = 30) -> None:
    if not least <= rounds <= 10**7:
        raise InputError(f"rounds must be from {least} to 10,000,000 here, not {rounds}.")
