"""The one question: on the same draws, what changes if these sensors play that policy?"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..agents.estimator import Estimator
from ..agents.policies.catalogue import POLICIES
from ..agents.policies.rings import Burst
from ..agents.policies.steady import Plays, Steady
from ..agents.policy import Policy
from ..mechanism.arrays import Floats, Ints
from ..mechanism.errors import InputError
from ..mechanism.exact import Play
from ..simulator.engine.believed import BelievedGame
from ..simulator.engine.model import SensingGame
from ..simulator.results.standard_errors import FEWEST_AUDITS, batch_length
from ..simulator.scenario import Scenario
from .evidence import Estimate, without_luck

_CELLS_AT_ONCE, _ROUNDS_FOR_FINES = 100_000, 50


class Trial(NamedTuple):
    """One game, with a row or an entry for each round."""

    utility: Floats
    """As paid, with a column for each watched sensor."""
    squared_error: Floats
    totals: Floats
    """The utility of the watched sensors, that of the other first recruits, and all pay. Each is an
    expectation as far as the formulas allow, so it has less noise than what was paid."""
    paid_totals: Floats
    """The same three, as paid."""
    expected_error: Floats
    """NaN where no formula gives it."""
    truthful_error: Floats
    """The squared error of truthful reports, on the same draws; NaN after a wrong forecast."""
    negative_share: float
    """NaN after a brief game, unless a formula gives it."""
    evictions: int
    sampled_pay: bool
    """Whether the totals of any round rest on what was paid."""
    exact_pay: bool
    exact_mse: bool
    """Whether the totals, and the expected error, are the same in every round of every seed."""


class Effect(NamedTuple):
    """What a change of policy does, in a round."""

    gain: Estimate
    outsiders_gain: Estimate
    """Each is a total over those sensors, against the same game without the change."""
    payment: Estimate
    mse: Estimate
    negative_share: Estimate
    evictions: float


def _steady(policy: Policy) -> bool:
    """Whether it is known to keep its strategy for as long as its contract stands."""
    return isinstance(policy, Steady) and type(policy) in (Plays, *POLICIES.values())


class Experiment:
    """Starts from the strategies of round 1.

    With `adapt`, the other sensors go on playing their policies. Without, they hold those
    strategies, but for any whose policy no strategy sums up. Without `departures`, nobody is
    evicted or quits. With `believed`, each truth is drawn as the forecast says it is.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        adapt: bool = False,
        departures: bool = False,
        believed: bool = False,
    ) -> None:
        self.scenario, self.adapt, self.departures = scenario, adapt, departures
        self._model = BelievedGame if believed else SensingGame
        model = self._model(scenario)
        self.memory = model.memory
        """If it is above 0, `start` gives what the sensors believe, and not what lasts."""
        model.departures.allowed = False
        model.step()
        crowd, ledger = model.crowd, model.ledger
        self.start, self.game, self.names = crowd.play, crowd.game, ledger.names
        self.policy = np.array(ledger.policy_names, object)[ledger.policy]
        self.plain_estimator = type(model.estimator) is Estimator
        policies = [group.policy for group in crowd.groups]
        known = np.array([type(p) in set(POLICIES.values()) - {Burst} for p in policies])
        self.free = ~known[crowd.group_of]
        """Whose policy cannot be summed up by a linear strategy, and so goes on playing."""
        if crowd.nonlinear is not None:
            self.free |= crowd.nonlinear
        self.inexact = self.game.affected_by(self.free) | np.isnan(ledger.regret)
        """Whose regret no formula gives."""
        held = all(
            _steady(policies[n]) for n in np.unique(crowd.group_of[self.free & self.game.recruited])
        )
        self.start_is_held = held and crowd.unstated is None and not self.start.risks_void
        """Whether the formulas describe `start`, and it goes on unless the others adapt."""
        self._baselines: dict[tuple[Any, ...], Trial] = {}
        self._seeded: dict[int | None, Scenario] = {None: scenario}

    @cached_property
    def others(self) -> str:
        """What the sensors that do not deviate do, as a sentence."""
        policies = ", ".join(dict.fromkeys(self.policy[self.game.recruited].tolist()))
        text = f"The other sensors go on playing {policies}."
        if not self.adapt:
            own = ", ".join(dict.fromkeys(self.policy[self.free & self.game.recruited].tolist()))
            text = "The other sensors hold their strategies of round 1"
            text += f", but those on {own} play on." if own else "."
        return text if self.departures else f"{text} Nobody is evicted or quits."

    @property
    def may_depart(self) -> bool:
        rules, may_quit = self.scenario.mechanism, self.scenario.roster.may_quit
        return self.departures and bool(rules.monitoring or may_quit or not self.plain_estimator)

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

    def rounds(
        self, rows: Ints | None = None, policy: Any = None, seed: int | None = None
    ) -> Iterator[SensingGame]:
        """The game after each round, without end. Games of one seed share their draws."""
        seeded = self._seeded.get(seed) or self.scenario.override({"seed": seed})
        if len(self._seeded) * len(self.names) < _CELLS_AT_ONCE:
            self._seeded[seed] = seeded
        model = self._model(seeded)
        model.departures.allowed = self.departures
        model.datacollector.keeps_sensors = False
        model.datacollector.keeps_figures = model.assesses = not self.plain_estimator
        if not self.adapt:
            held = np.flatnonzero(~self.free)
            model.set_policy(held.tolist(), Plays(self.start.profile.take(held).strategy()))
        if rows is not None and policy is not None:
            model.set_policy(rows.tolist(), policy)
        step = model.stepper()
        while True:
            step()
            yield model

    @np.errstate(over="ignore", invalid="ignore")
    def steady_play(self, model: SensingGame) -> Play | None:
        """What this game plays in every round, if the formulas describe that."""
        crowd = model.crowd
        playing = np.unique(crowd.group_of[self.game.recruited])
        steady = all(_steady(crowd.groups[number].policy) for number in playing)
        fixed = steady and crowd.unstated is None and not (self.may_depart or crowd.play.risks_void)
        return crowd.play if fixed and not self.memory else None

    @np.errstate(over="ignore", invalid="ignore")  # for absurd reports
    def trial(
        self,
        rounds: int,
        rows: Ints,
        policy: Any = None,
        seed: int | None = None,
        brief: bool = False,
    ) -> Trial:
        """Watch these sensors, which play this policy if one is given.

        With `brief`, a game whose totals and MSE are exact is played for one round only.
        """
        parts = np.zeros((len(self.names), 3))
        parts[rows, 0], parts[:, 2] = 1.0, 1.0
        parts[:, 1] = self.game.recruited - parts[:, 0]
        blocks: list[tuple[Floats, ...]] = []
        lines: list[tuple[Any, ...]] = []
        contracts, sampled, exact, fines = 0, False, (False, False), np.nan
        for model in islice(self.rounds(rows, policy, seed), rounds):
            ledger, crowd, world = model.ledger, model.crowd, model.world
            if model.round == 1 and (play := self.steady_play(model)):
                exact = play.has_expected_utility, play.game.formulas.mse
                if exact[0] and not self.scenario.actual.noise_degrees:
                    fines = play.share_of_fines(self.scenario.audit_rate)
            known = crowd.prior_holds and crowd.unstated is None and not crowd.play.risks_void
            # After a wrong forecast the truthful error's mean is not known, so it cannot tell luck.
            truth = np.nan if self.game.goal.drift and not crowd.prior_holds else world.truth
            errors = model.squared_error, crowd.play.mse if known else np.nan
            draws = truth, world.signal, model.honest_reading
            utilities = model.steadied_utility(), ledger.utility
            lines.append((*utilities, ledger.cost, world.noise, (*errors, *draws)))
            contracts += model.recruits
            sampled |= crowd.unstated is not None or not crowd.play.has_expected_utility
            if brief and all(exact):
                break
            if len(lines) * len(parts) > _CELLS_AT_ONCE:
                blocks, lines = [*blocks, self._summed(lines, rows, parts)], []
        blocks += [self._summed(lines, rows, parts)] if lines else []
        *series, fined = map(np.concatenate, zip(*blocks, strict=True))
        if np.isnan(fines) and len(fined) > 1:
            fines = float(fined.sum()) / max(contracts, 1)
        evictions = sum(event.event == "evicted" for event in model.events)
        return Trial._make((*series, fines, evictions, sampled, *exact))

    def _summed(
        self, lines: list[tuple[Any, ...]], rows: Ints, parts: Floats
    ) -> tuple[Floats, ...]:
        """The series of a `Trial` for these rounds, and last the number of fines in each."""
        steadied, paid, cost, noise, figures = map(np.array, zip(*lines, strict=True))
        error, expected, truth, signal, honest = figures.T
        totals = np.einsum("trs,sp->trp", [steadied, paid], parts)
        totals[..., 2] += cost.sum(axis=1)

        goal, weights, truthful = self.game.goal, self.game.weights, self.game.truthful
        weight = weights.total * truthful.trust
        evidence = signal * weight.sum() + np.einsum("rs,s->r", noise, weight * truthful.noise)
        if goal.fused_precision:
            evidence += goal.fused_precision * honest
        precision = goal.prior.precision + weights.supply + goal.fused_precision
        truthful_error = (goal.prior.shrinkage * evidence / precision - truth) ** 2
        return (
            paid[:, rows],
            error,
            *totals,
            expected,
            truthful_error,
            (paid + cost < 0).sum(axis=1),
        )

    def pair(
        self,
        rounds: int,
        rows: Ints,
        policy: Any,
        seed: int | None = None,
        brief: bool = False,
        fines: bool = False,
    ) -> tuple[Trial, Trial]:
        """The game without the change, and with it. `fines` insists on the share of those."""
        after = self.trial(rounds, rows, policy, seed, brief)
        if fines and np.isnan(after.negative_share):
            longer = self.trial(min(rounds, _ROUNDS_FOR_FINES), rows, policy, seed)
            after = after._replace(negative_share=longer.negative_share)
        # A brief baseline is used only for its totals, and one round may stand for all of those.
        if brief and self._steady_pay and not after.sampled_pay:
            rounds = 1
        if (key := (rounds, rows.tobytes(), seed)) not in self._baselines:
            self._baselines[key] = self.trial(rounds, rows, None, seed)
        return self._baselines[key], after

    @cached_property
    def _steady_pay(self) -> bool:
        play = self.steady_play(next(self.rounds()))
        return play is not None and play.has_expected_utility

    def effect(self, pairs: Sequence[tuple[Trial, Trial]], batches: int = 1) -> Effect:
        """Each pair is one sample. A lone pair can be cut into `batches` of rounds instead."""
        batches = min(batches, max(len(pairs[0][1].totals) // batch_length(self.memory), 2))

        def samples(series: Sequence[Floats]) -> Floats:
            parts = (np.array_split(each, min(batches, len(each))) for each in series)
            return np.array([part.mean(axis=0) for each in parts for part in each])

        after = [trial for _, trial in pairs]
        gain, outsiders_gain, _ = map(Estimate.of, samples([_change(*pair) for pair in pairs]).T)
        rate, rounds = self.scenario.audit_rate, sum(len(trial.totals) for trial in after)
        if (
            rate < 1
            and rate * rounds < FEWEST_AUDITS
            and any(t.sampled_pay for p in pairs for t in p)
        ):
            gain, outsiders_gain = (each._replace(error=np.inf) for each in (gain, outsiders_gain))
        mse = samples([trial.expected_error for trial in after])
        if noisy := [trial for trial in after if np.isnan(trial.expected_error).any()]:
            length = len(noisy[0].squared_error) // batches
            errors = np.array([(each.squared_error, each.truthful_error) for each in noisy])
            own, truthful = errors[..., : length * batches].swapaxes(0, 1).reshape(2, -1, length)
            steadied = without_luck(own, truthful, self.game.truthful.contracted_mse)
            mse = steadied if batches > 1 else np.append(mse[~np.isnan(mse)], steadied)
        played = [trial.negative_share for trial in after if not np.isnan(trial.negative_share)]
        return Effect(
            gain,
            outsiders_gain,
            Estimate.of(samples([trial.totals[:, 2] for trial in after])),
            Estimate.of(mse),
            Estimate.of(np.array(played or [np.nan])),
            float(np.mean([trial.evictions for trial in after])),
        )


def _change(before: Trial, after: Trial) -> Floats:
    """The change in each round's totals, from expectations or from what was paid.

    Both have the same mean. Expectations are the steadier, unless a policy's own reports are far
    from those of the strategy that it states.
    """
    if not after.sampled_pay:
        return np.asarray(after.totals - before.totals)  # a brief game's one round stands for all
    changes = after.totals - before.totals, after.paid_totals - before.paid_totals
    return min(changes, key=lambda change: float(np.diff(change[:, 0]).var()))


def check_rounds(rounds: int, least: int = 30) -> None:
    if not least <= rounds <= 10**7:
        raise InputError(f"rounds must be from {least} to 10,000,000 here, not {rounds}.")
