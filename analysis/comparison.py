"""What a comparison of payment rules found: its table, in plain words, and on disk."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..simulator.account import Account, Table
from ..simulator.display import Displayed
from ..simulator.paths import real_path
from ..simulator.results.folders import staged
from ..simulator.results.manifest import reading, write_manifest
from ..simulator.results.parquet import read_frame, write_frame
from ..simulator.tables import write_csv
from .equilibria.assumptions import joined

MANIFEST = "comparison.json"
TOLERANCE = 0.05
"""A rule meets the target if its MSE is at most this share above it."""

FIGURES: Mapping[str, str] = {
    "mse_ratio": "MSE over the target",
    "effort_share": "Effort, as a share of the asked",
    "spending": "Spending a round",
    "pay_sd": "Standard deviation of a recruit's pay",
    "best_ring_gain": "Best ring's gain, for one member",
    "price_of_effort": "Pay that would hold the asked effort",
}
_HEADINGS = ("MSE/target", "effort", "spending", "pay sd", "ring gain", "price of effort")


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Displayed):
    """How several payment rules did, with one crowd and on the same draws.

    Attributes:
        rules: A row for each `rule`, which `table()` also gives. `mse_ratio` is the MSE over the
            target, `spending` the total a round, `pay_sd` the standard deviation of a recruit's
            earnings in a round, `effort_share` the effort over that asked, and `best_ring_gain`
            what each member of a ring gains a round by the best attack found. Each has a 95%
            interval, `…_low` to `…_high`. `expected_pay` is a truthful recruit's mean pay, with any
            debts that paydays forgive. `price_of_effort` is what it would earn, were the rewards
            scaled up until each recruit made the asked effort at its real cost: infinite if no
            scale would do, and NaN if it is not known.
        settings: The policy, the rounds and replications, and the scenario of each rule.
    """

    rules: pd.DataFrame
    settings: dict[str, Any]

    @property
    def answer(self) -> str:
        """Which rules met the target, in a sentence or two."""
        rules = self.rules
        met = rules[rules["mse_ratio_high"] <= 1 + TOLERANCE]
        missed = rules[rules["mse_ratio_low"] > 1 + TOLERANCE]
        undecided = rules.drop(index=[*met.index, *missed.index])
        opening = f"When the sensors play {self.settings['policy']}, "
        if len(met):
            cheapest = met.loc[met["spending"].idxmin()]
            opening += f"the target is met under {_listed(met['rule'])}"
            if len(met) > 1 and (met["spending_low"] <= cheapest["spending_high"]).sum() == 1:
                opening += f", most cheaply under {cheapest['rule']}"
        else:
            opening += "no rule is shown to meet the target"
        assumed = [self.settings["assumed"]]
        if len(underpaying := met[met["underpaid"] > 0]):
            assumed.append(
                f"sensors stay although {_listed(underpaying['rule'])} would not cover their costs"
            )
        if any(assumed):
            opening += f", assuming that {joined(assumed)}"
        clauses = []
        if len(missed):
            clauses.append(f"missed under {_listed(missed['rule'])}")
        if len(undecided):
            clauses.append(f"undecided under {_listed(undecided['rule'])}")
        return f"{opening}. It is {', and '.join(clauses)}." if clauses else f"{opening}."

    @property
    def footing(self) -> str:
        """What each rule would pay to sensors that did as asked."""
        rules = self.rules
        said = []
        equal = rules[rules["as_the_paper_pays"]]
        if len(equal):
            said.append(
                f"Doing as asked earns a recruit {equal['expected_pay'].iloc[0]:.3g} on average "
                f"under {_listed(equal['rule'])}, as under the paper's rule."
            )
        for row in rules[~rules["as_the_paper_pays"]].itertuples():
            said.append(f"{row.rule} is not on that footing: it pays {row.expected_pay:.3g}.")
        if not len(equal):
            said = [f"{row.rule} pays {row.expected_pay:.3g}" for row in rules.itertuples()]
            said = [f"To a recruit that does as asked, {_listed(said)}."]
        if self.settings["has_paydays"]:
            said.append(
                "That counts the debts that paydays forgive, where they can be worked out. The "
                "price of effort does not."
            )
        refereed = rules[rules["reference"] != self.settings["reference"]]
        if len(refereed):
            said.append(f"An honest sensor is added for {_listed(refereed['rule'])}, and paid for.")
        return " ".join(said)

    @property
    def assumptions(self) -> list[str]:
        """How the figures were found, and what they leave out, as short paragraphs."""
        settings = self.settings
        played = (
            f"Each rule was played {settings['replications']:,} times for {settings['rounds']:,} "
            "rounds, on the same draws, by sensors that began by doing as asked. The target counts "
            f"as met within {TOLERANCE:.0%}."
        )
        numerical = self.rules[self.rules["best_replies"] == "numerical"]
        if len(numerical):
            played += (
                f" Under {_listed(numerical['rule'])}, best replies come from a numerical search, "
                "which may miss a better one."
            )
        sizes = _listed(f"{size:,}" for size in self.rules["ring_size"].unique())
        return [
            self.footing,
            played,
            f"The ring gain is for each of the first {sizes} recruits, in the best attack found "
            "while the rest do as asked. The price of effort is the mean pay at which a rule's "
            "rewards, scaled up, would draw the asked effort.",
        ]

    def table(self) -> pd.DataFrame:
        """The figures.

        Returns:
            The frame `rules`, with a row for each rule.
        """
        return self.rules

    def summary(self) -> dict[str, Any]:
        """The headline findings.

        Returns:
            The answer, the footing and the settings, as plain values.
        """
        settings = {key: value for key, value in self.settings.items() if key != "scenarios"}
        return {"answer": self.answer, "footing": self.footing, **settings}

    def _brief(self) -> pd.DataFrame:
        """The table as text, with ± half of each interval where that shows."""
        columns = {"rule": self.rules["rule"]}
        for name, heading in zip(FIGURES, _HEADINGS, strict=True):
            low = self.rules.get(f"{name}_low", self.rules[name])
            high = self.rules.get(f"{name}_high", self.rules[name])
            columns[heading] = list(map(_with_margin, self.rules[name], (high - low) / 2))
        return pd.DataFrame(columns)

    def account(self) -> Account:
        """What it prints.

        Returns:
            The answer, the table in brief, and what was assumed.
        """
        title = (
            "Figures are for a round, ± half a 95% interval. MSE is the mean squared error, effort "
            "is a share of the asked, and sd is the standard deviation of a recruit's pay."
        )
        return Account(self.answer, [Table(self._brief(), title, most=None)], self.assumptions)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the table, as Parquet and as CSV, and the settings.

        Args:
            folder: Where to write them.
            overwrite: Whether to replace a result that is already there.
        """
        with staged(folder, overwrite) as scratch:
            write_frame(self.rules, scratch / "rules.parquet")
            write_csv(self.rules, scratch / "rules.csv")
            write_manifest(scratch / MANIFEST, {"settings": self.settings})

    @classmethod
    def load(cls, folder: str | Path) -> "Comparison":
        """Read a comparison that was saved.

        Args:
            folder: What `save`, or `compare --out`, wrote.

        Returns:
            The comparison.
        """
        folder = real_path(folder)
        with reading(folder / MANIFEST, "settings") as manifest:
            return cls(read_frame(folder / "rules.parquet"), manifest["settings"])


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _with_margin(value: float, margin: float) -> str:
    if pd.isna(value):
        return "unknown"
    if value == float("inf"):
        return "never"
    shown = f"{float(f'{value:.3g}'):z,g}"
    return f"{shown}±{float(f'{margin:.1g}'):,g}" if margin > 0.002 * abs(value) else shown
