"""What a sensor gains in a round by remembering earlier ones, where the truth or the noise drifts.

A formula gives it if all are truthful and the world is as believed. Elsewhere a sensor is simulated
that predicts its gap to the reference from what it saw a round ago, and corrects its report by that
much. Simulation can find a gain, but never rule one out.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...mechanism.arrays import Bools, Floats, Ints
from ...mechanism.remembering import regret_with_memory
from ...simulator.engine.exactness import Claim
from ...simulator.results.standard_errors import batch_length
from ..experiment import Experiment
from .counterfactual_pay import CounterfactualPay, Gains
from .finding import Finding
from .gain_bounds import BATCHES, Bounds, GainBatches
from .recording import Played, Recording
from .steady import lacks_formula

_MOST_SIMULATED = 20
"""One sensor that gains is enough, so a large crowd is only sampled."""


def has_formula(experiment: Experiment) -> bool:
    """Whether `mechanism.remembering` describes this game and its starting strategies."""
    own = experiment.start.profile
    lies = abs(own.measurement_scale - 1) + abs(own.measurement_bias) + own.measurement_noise
    truthful = _forecast_is_kept(experiment) and not lies[experiment.game.recruited].any()
    return truthful and experiment.exactness.holds(Claim.GAIN_FROM_MEMORY)


def _forecast_is_kept(experiment: Experiment) -> bool:
    """Whether the estimates, and so the forecasts, go on being made as designed."""
    return experiment.start_is_held and experiment.start.estimates_as_asked


def gain_by_memory(experiment: Experiment, among: Bools, rounds: int) -> Finding | None:
    """What the sensors `among` would gain; None if memory is proved to be of no use to them.

    Where there is no formula, that is simulated for `rounds` rounds, unless those are 0.
    """
    exactness = experiment.exactness
    forecast_is_best = _forecast_is_kept(experiment) or not experiment.scenario.world.persistence
    if exactness.holds(Claim.PAST_IS_USELESS) and forecast_is_best:
        return None
    # A reference that does not follow the truth cannot be foreseen any better.
    follows_truth = experiment.start.situation.reference.gain != 0
    may_gain = among & (follows_truth | lacks_formula(experiment))
    if not may_gain.any():
        return None

    reason = exactness.why_not(Claim.PAST_IS_USELESS) or (
        "estimates that may not be as designed can leave the forecast wrong"
    )
    note = f"A sensor may gain by remembering earlier rounds, since {reason}."
    if has_formula(experiment):
        low, high = regret_with_memory(experiment.game, experiment.scenario.audit_rate)
        return Finding(
            kind="remember",
            gain=low,
            low=low,
            high=high,
            simulated=np.zeros(len(low), bool),
            note=f"Memory helps, since {reason}.",
        )
    unknown = Finding.unknown("remember", may_gain, note)
    return _simulated(experiment, unknown, np.flatnonzero(may_gain), rounds) if rounds else unknown


def _simulated(experiment: Experiment, unknown: Finding, rows: Ints, rounds: int) -> Finding:
    places = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_SIMULATED))
    rows = rows[places.round().astype(int)]
    with np.errstate(over="ignore", invalid="ignore"):  # for absurd reports
        bounds = _Remembering(Experiment(experiment.scenario), rows).bounds(rounds)
    if bounds is None:
        return unknown
    found = unknown.with_simulated(
        rows, np.nan_to_num(bounds.gain), np.nan_to_num(bounds.low), np.full(len(rows), np.inf)
    )
    how = (
        f"One that remembers the round before was simulated for {rounds:,} rounds, which can find "
        "a gain but never rule one out."
    )
    return replace(found, note=f"{found.note} {how}")


class _Remembering:
    """The sensors at `rows` in the real game, each of which could correct its estimate."""

    def __init__(self, experiment: Experiment, rows: Ints) -> None:
        self._experiment = experiment
        self._sensors = len(rows)
        self._pay = CounterfactualPay(experiment, rows)
        self._recording = Recording(experiment, rows, self._pay.control_rule)
        self._last_round: Floats | None = None

    def bounds(self, rounds: int) -> Bounds | None:
        """Fit on a third of the rounds, and judge on the rest. None if those cannot tell."""
        judged = rounds - rounds // 3
        length = max(judged // BATCHES, batch_length(self._experiment.memory))
        count = judged // length
        if count < 2 or not self._pay.has_enough_audits(count * length):
            return None
        weights = self._fit(rounds // 3)
        if weights is None:
            return None
        batches = GainBatches(length, count, candidates=1, sensors=self._sensors)
        for played, clues in self._play(count * length):
            gain = self._pay.gain_by_shift(played, shift=(clues * weights).sum(axis=-1))
            batches.add(0, batches.rounds, Gains(gain=gain, control=np.zeros_like(gain)))
        return batches.bounds()

    def _fit(self, rounds: int) -> Floats | None:
        """Each sensor's least-squares weights for its clues. None if its pay cannot be redone."""
        clue_products: Floats | float = 0.0
        gap_products: Floats | float = 0.0
        for played, clues in self._play(rounds):
            if not self._pay.reproduces(played):
                return None
            gap = played.reference - played.estimate
            used = np.where(np.isnan(gap)[..., None], 0.0, clues)
            clue_products += np.einsum("rsi,rsj->sij", used, used)
            gap_products += np.einsum("rsi,rs->si", used, np.nan_to_num(gap))
        inverse = np.linalg.pinv(np.nan_to_num(clue_products, posinf=0.0, neginf=0.0))
        weights: Floats = np.einsum("sij,sj->si", inverse, gap_products)
        return weights

    def _play(self, rounds: int) -> Iterator[tuple[Played, Floats]]:
        """Blocks of rounds, with what each sensor knew, indexed by round, sensor and clue."""
        for block in self._recording.blocks(rounds):
            played = block.played
            seen = [
                np.nan_to_num(played.reference - played.fused),
                played.measured - played.fused,
                played.published,
            ]
            after_each_round = np.stack(seen, axis=-1)
            if self._last_round is None:
                self._last_round = np.zeros_like(after_each_round[:1])
            remembered = np.concatenate([self._last_round, after_each_round[:-1]])
            self._last_round = after_each_round[-1:]
            yield played, np.concatenate([remembered, played.measured[..., None]], axis=-1)
