"""Policies that attack the mechanism."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...mechanism.arrays import Floats, ratio
from ...mechanism.strategy import Signal, Strategy
from ..policy import Policy, View, Wrapper
from .options import Count, NonNegative, Number, Share, options
from .steady import Fixed, Steady


def _part_of_asked(view: View, share: float) -> Floats:
    """This share of the asked effort, or the least that is still a measurement."""
    return view.costs.snap(np.maximum(share * view.contract.effort, view.costs.least_effort()))


@options
class FreeRider(Fixed):
    """Measures nothing, and reports the prior mean."""

    effort: NonNegative | None = 0.0


@options
class Coaster(Steady):
    """Measures nothing, and reports its own forecast from the last published estimate.

    It forecasts with this `persistence`, or by default with the truth's real one.
    """

    persistence: Share | None = None

    def strategy(self, view: View) -> Strategy:
        return Strategy(effort=0.0)

    def report(self, view: View, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats]:
        kept = view.persistence if self.persistence is None else self.persistence
        mean = view.long_run_mean
        forecast = np.full(estimate.shape, mean + kept * (view.last_estimate - mean))
        return forecast, forecast


@options
class Shirker(Steady):
    """Makes a `share` of the asked effort, or none if it cannot, and reports truthfully."""

    share: Share = 0.5

    per_sensor = ("share",)

    def strategy(self, view: View) -> Strategy:
        asked = view.contract.effort
        effort = view.costs.snap(self.share * asked)
        # The nearest effort that it can make may be the asked one, which would not be shirking.
        cannot_shirk = (effort >= asked) & (self.share < 1)
        return Strategy(effort=np.where(cannot_shirk, 0.0, effort))


@options
class Liar(Fixed):
    """`fixed` by another name. With no keys, it adds a prior standard deviation to both reports."""

    def strategy(self, view: View) -> Strategy:
        strategy = super().strategy(view)
        if strategy != Strategy():
            return strategy
        lie = view.prior_precision**-0.5
        return Strategy(estimate_bias=lie, measurement_bias=lie)


@options
class Overclaimer(Steady):
    """Makes a `share` of the asked effort, and reports a pair that implies its maximum."""

    share: Share = 0.1

    def strategy(self, view: View) -> Strategy:
        effort = _part_of_asked(view, self.share)
        prior = view.prior_precision
        claimed = view.costs.max_effort
        scale = effort / (prior + effort) * (prior + claimed) / claimed
        return Strategy(effort=effort, measurement_scale=scale)


@options
class Colluder(Steady):
    """A ring that agrees to scale both reports by `scale` and shift both by `bias`.

    Each makes the effort that is best against another member. At scale 0 nobody measures.
    """

    scale: Number = 0.5
    bias: Number = 0.0

    def strategy(self, view: View) -> Strategy:
        gain = np.full(view.size, self.scale)
        another_member = Signal(
            gain=gain,
            bias=np.full(view.size, self.bias),
            noise=ratio(gain**2, view.contract.effort),
        )
        best = view.best_reply(another_member)
        return replace(best, measurement_scale=self.scale, measurement_bias=self.bias)


@options
class Saboteur(Steady):
    """Does harm that costs a lone saboteur at most `loss` times its pay. Several may lose more.

    Against the "estimate" it leans as far as that allows if the others are truthful.
    Coalition-proof pay also charges for erring together, so there each of m equal saboteurs loses
    m times as much. Against its "peers" it adds `noise` prior standard deviations to its
    measurement. Its own noise costs it nothing, but another saboteur's in its reference does.
    """

    target: Literal["estimate", "peers"] = "estimate"
    loss: NonNegative = 1.0
    noise: NonNegative = 3.0

    def strategy(self, view: View) -> Strategy:
        if self.target == "peers":
            return Strategy(measurement_noise=self.noise / view.prior_precision**0.5)
        contract = view.contract
        return Strategy(
            estimate_bias=np.sqrt(ratio(self.loss * contract.expected_pay, contract.beta))
        )


@options
class Sleeper(Wrapper):
    """Plays `before` until round `at`, and `after` from that round on."""

    before: Any = "truthful"
    after: Any = "free_rider"
    at: Count = 100

    nested = ("before", "after")

    def acting(self, view: View) -> Policy:
        policy: Policy = self.after if view.round >= self.at else self.before
        return policy
