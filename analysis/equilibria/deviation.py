"""What one sensor gains by deviating while the rest play on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...agents.policies.steady import Plays
from ...mechanism.arrays import Ints
from ...mechanism.opting_out import opt_out_gain
from ...mechanism.remembering import lasting_gain
from ...mechanism.strategy import STRATEGY_KEYS
from ...simulator.account import Account
from ...simulator.display import Displayed
from ...simulator.engine.exactness import Claim
from ...simulator.layout import rounded
from ...simulator.progress import Progress, showing_progress
from ...simulator.scenario import Scenario
from ..evidence import WORTHWHILE, Estimate, Pays, pays
from ..experiment import Experiment, check_rounds
from ..periods import game_rounds, paid_as_in_its_run
from . import assumptions, memory
from .balances import has_floor
from .changes_table import changes_table
from .curves import Deviator
from .explanation import PAYS
from .gain_bounds import BATCHES
from .provoking import gain_by_provoking
from .real_pay import RealPay
from .steady import lacks_formula, why_no_formula

_ROUNDS_TO_SEARCH = 6
"""A search for a gain by memory, or by new contracts, gets this many times `rounds`."""
_HOW = {
    "gamble": "playing to its balance",
    "offer": "another offer",
    "hold_out": "holding out for a higher price",
}


@dataclass(frozen=True, repr=False, eq=False)
class Deviation(Displayed):
    """What one sensor gains by changing each key of its strategy.

    Attributes:
        sensor: Its name.
        utility: Its exact expected utility in a round without deviating, or NaN.
        regret: The gain from its best deviation while it stays in the game, which may change
            several keys at once. It is NaN where no formula is proved for this game. Under drift it
            is for one round, as `check` has it.
        curves: A row for each strategy `key` and `value`, with the exact `utility` and `gain`, and
            what the other recruits gain between them as `outsiders_gain`. At some values it has
            the same three by paired simulation, each with a standard error.
        verdict: Whether some deviation pays: "pays", "does_not_pay" or "undecided". With no exact
            regret, under drift, or with an estimator that may react, it is never "does_not_pay".
        others: What the other sensors did, as a sentence.
        opt_out_gain: What it gains in a round by quitting, or by void reports.
        explanation: What is known of the deviations that the curves do not show, in words.
        assumptions: What the verdict rests on, as a clause.
    """

    sensor: str
    utility: float
    regret: float
    curves: pd.DataFrame
    verdict: Pays
    others: str
    opt_out_gain: float
    explanation: str
    assumptions: str

    def account(self) -> Account:
        """Say what was found, as `print` and a notebook show it.

        Returns:
            Whether deviating pays, what each kind of change gains or loses, and the grounds.
        """
        verdict = assumptions.sentence(f"{PAYS[self.verdict]} for {self.sensor}", self.assumptions)
        table = changes_table(self.table(), is_exact=bool(self.curves["gain"].notna().all()))
        notes = [f"{self.explanation} {self.others}"]
        return Account(f"{verdict} {self._best_gain()}".strip(), [table], notes)

    def _best_gain(self) -> str:
        """A sentence, if deviating pays and a formula says how much."""
        if self.verdict != "pays":
            return ""
        if self.opt_out_gain > self.regret:
            loss = rounded(self.opt_out_gain)
            return f"It expects to lose {loss} a round, so would do best to quit."
        if 0 < self.regret < np.inf:
            return f"The best deviation found gains {rounded(self.regret)} a round."
        return ""

    def table(self) -> pd.DataFrame:
        """Sum up the curves.

        Returns:
            A row for each key, with its best value, the range of gains, and the most that it was
            seen to cost the other recruits.
        """
        curves = self.curves
        gain = curves["gain"].fillna(curves["simulated_gain"])
        cost = 0.0 - curves["outsiders_gain"].fillna(curves["simulated_outsiders_gain"])
        ranked = curves.assign(gain=gain, cost=cost).dropna(subset="gain")
        ranked = ranked.sort_values(["gain", "current"], ascending=False, kind="stable")
        table = ranked.groupby("key").agg(
            best_value=("value", "first"),
            best_gain=("gain", "first"),
            worst_gain=("gain", "last"),
            most_cost_to_others=("cost", "max"),
        )
        return table.reindex(list(STRATEGY_KEYS)).reset_index()


def deviate(
    scenario: Scenario, sensor: str | int, *, rounds: int = 2000, progress: Progress | None = None
) -> Deviation:
    """Find one sensor's utility as it changes each key of its starting strategy alone.

    The verdict also weighs opting out, remembering earlier rounds, provoking new contracts, playing
    to the balance and other offers. With paydays, every figure is for what is paid.
    Where anything persists, a lasting change has no formula, so the curves are only simulated.

    Args:
        scenario: The game. The other sensors hold their strategies of round 1.
        sensor: A recruit's name, or its place in the roster from 0.
        rounds: How many rounds to simulate at each of five values of each key.
        progress: Called with the number of keys done, and the number of all.

    Returns:
        The verdict, the sensor's regret, and a curve for each key.
    """
    check_rounds(rounds)
    scenario = paid_as_in_its_run(scenario)
    rounds = game_rounds(scenario, rounds)
    experiment = Experiment(scenario)
    rows = experiment.recruits([sensor])
    row = int(rows[0])
    deviator = Deviator(experiment, rows, rounds)
    curves = []
    with showing_progress("Deviations", progress) as advance:
        for key in STRATEGY_KEYS:
            curves.append(deviator.curve(key))
            advance(len(curves), len(STRATEGY_KEYS))
    frame = pd.concat(curves, ignore_index=True)

    pay = experiment.game.pay_scale[row]
    case = _Case(experiment, rows)
    case.weigh_one_round()
    case.weigh_searched_reply(rounds)
    case.weigh_real_pay()
    case.weigh_opting_out(deviator.simulated_loss(), deviator.utility)
    case.weigh_planning(frame.loc[frame["key"] == "effort", "value"].tolist())
    if not case.settled and _some_point_pays(frame, pay, rounds // scenario.settlement.period):
        case.pays = True
    case.weigh_searches(_ROUNDS_TO_SEARCH * rounds)
    return Deviation(
        sensor=experiment.names[row],
        utility=deviator.utility,
        regret=case.regret,
        curves=frame,
        verdict=case.verdict,
        others=experiment.others,
        opt_out_gain=case.opt_out_gain,
        explanation=" ".join(filter(None, case.notes)),
        assumptions=assumptions.joined(case.assumptions),
    )


def _some_point_pays(curves: pd.DataFrame, pay: float, samples: int) -> bool:
    gains = [Estimate(curves["gain"].max())]
    for point in curves.dropna(subset=["simulated_gain", "simulated_gain_se"]).itertuples():
        gains.append(Estimate(point.simulated_gain, point.simulated_gain_se, max(samples, 2)))
    return any(pays(gain, pay, looks=len(gains)) == "pays" for gain in gains)


class _Case:
    """Gathers the evidence on whether the one sensor in `rows` gains by any deviation."""

    def __init__(self, experiment: Experiment, rows: Ints) -> None:
        self._experiment = experiment
        self._rows = rows
        self._row = int(rows[0])
        self._pay = experiment.game.pay_scale[self._row]
        self._has_formula = not lacks_formula(experiment)[self._row]
        self.regret = np.nan
        self.opt_out_gain = np.nan
        self.pays = False
        self.settled = self._has_formula and not experiment.memory
        """Whether no deviation can gain more than those that have been weighed."""
        self.notes: list[str] = []
        self.assumptions = [assumptions.OTHERS_HOLD]
        if not experiment.exactness.holds(Claim.NOBODY_IS_EVICTED):
            self.assumptions.append(assumptions.NOT_EVICTED)

    @property
    def verdict(self) -> Pays:
        if self.pays:
            return "pays"
        return "does_not_pay" if self.settled else "undecided"

    def _matters(self, gain: float) -> bool:
        return bool(gain > WORTHWHILE * self._pay)

    def weigh_one_round(self) -> None:
        if not self._has_formula:
            reason = why_no_formula(self._experiment)
            self.notes.append(f"No formula gives its best deviation, since {reason}.")
            return
        if has_floor(self._experiment):  # a round's regret is then not what is paid
            return
        self.regret = float(self._experiment.start.regret[self._row])
        if self._experiment.memory:
            self.notes.append(
                "The curves are for lasting changes, by simulation. In one round, believing the "
                f"forecast, its best steady strategy gains {self.regret:.4g}."
            )
        else:
            self.notes.append(f"Its best steady strategy gains {self.regret:.4g} a round.")
            self.pays |= self._matters(self.regret)

    def weigh_real_pay(self) -> None:
        """Playing to the balance, and other offers."""
        row = self._row
        among = np.arange(len(self._experiment.names)) == row
        for finding in RealPay.of(self._experiment, among).findings:
            gain = float(finding.gain[row])
            if finding.kind != "hold_out" and np.isfinite(finding.high[row] - gain):
                self.regret = float(np.fmax(self.regret, gain))
            elif finding.kind == "offer" and not np.isnan(self.regret):
                self.regret = max(self.regret, gain)
            if finding.low[row] > 0:
                self.notes.append(self._gain_in_words(_HOW[finding.kind], gain))
            self.notes.append(finding.note)
            if self._matters(finding.low[row]):
                self.pays = True
            elif self._matters(finding.high[row]):
                self.settled = False
            else:
                self.assumptions.append(finding.assumption)

    def _gain_in_words(self, how: str, gain: float) -> str:
        if np.isinf(gain):
            return f"By {how} it gains without limit."
        if self._matters(gain):
            return f"By {how} it gains {gain:.4g} a round."
        return (
            f"By {how} it gains {gain:.2g} a round, which is real but under {WORTHWHILE:.0%} of "
            "its pay."
        )

    def weigh_searched_reply(self, rounds: int) -> None:
        """Under a rule with no formula, play the best reply that a numerical search finds."""
        experiment = self._experiment
        best = experiment.start.replies.best if experiment.game.solver.reply_is_searched else None
        if best is None:
            return
        reply = best.take(self._rows)
        pair = experiment.pair(rounds, self._rows, Plays(reply.strategy()))
        gain = experiment.effect([pair], BATCHES).gain
        self.notes.append(
            f"The best that a numerical search found, at an effort of {reply.effort[0]:.3g}, gains "
            f"{gain.mean:.3g} ± {gain.error:.2g} a round by simulation."
        )
        self.pays |= pays(gain, self._pay, looks=len(STRATEGY_KEYS)) == "pays"

    def weigh_opting_out(self, simulated_loss: Estimate, utility: float) -> None:
        gain = simulated_loss
        if has_floor(self._experiment):
            gain = gain if np.isnan(utility) else Estimate(-utility)
        elif self._has_formula and not self._experiment.memory:
            gain = Estimate(float(opt_out_gain(self._experiment.start)[self._row]))
        self.opt_out_gain = max(gain.mean, 0.0)
        if pays(gain, self._pay, looks=len(STRATEGY_KEYS)) == "pays":
            self.pays = True
            self.notes.append(
                f"By opting out it gains {gain.mean:.4g} a round, since quitting or a void report "
                "saves a loss."
            )

    def weigh_planning(self, efforts: list[float]) -> None:
        """Under drift, a lasting effort also changes how well it can forecast."""
        experiment = self._experiment
        if not (experiment.game.goal.drift and memory.has_formula(experiment)):
            return
        audit_rate = experiment.scenario.audit_rate
        gains = [lasting_gain(experiment.game, self._rows, each, audit_rate) for each in efforts]
        if self._matters(max(gains)):
            self.pays = True
            self.notes.append(
                f"By always making the effort {efforts[int(np.argmax(gains))]:.4g}, and keeping a "
                f"forecast of its own, it gains {max(gains):.4g} a round."
            )

    def weigh_searches(self, rounds: int) -> None:
        among = np.arange(len(self._experiment.names)) == self._row
        for search in (memory.gain_by_memory, gain_by_provoking):
            finding = search(self._experiment, among, 0 if self.pays else rounds)
            if finding is None:
                continue
            self.notes.append(finding.note)
            gain = float(finding.gain[self._row])
            if not finding.approximate[self._row]:
                self.regret = max(self.regret, gain)
            if finding.low[self._row] > 0 and self._matters(gain):
                self.pays = True
                self.notes.append(f"That gains it {gain:.4g} in a round.")
            else:
                self.assumptions.append(finding.assumption)
            if self._matters(finding.high[self._row]):
                self.settled = False
