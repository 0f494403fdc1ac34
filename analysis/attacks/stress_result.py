"""What a stress test found: its cells, in plain words, and on disk."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...simulator.account import Account
from ...simulator.display import Displayed
from ...simulator.paths import real_path
from ...simulator.results.folders import staged
from ...simulator.results.manifest import reading, write_manifest
from ...simulator.results.parquet import read_frame, write_frame
from ...simulator.tables import write_csv
from ..evidence import WORTHWHILE
from .cautions import lone_attacker
from .cell import HEAVIEST
from .stress_grid import by_defence, grid
from .stress_outcome import outcome

MANIFEST = "stress.json"
_NOT_SUMMED_UP = ("scenario", "replace_payment")
_MOST_NAMED = 3
"""A sentence counts the attacks if there are more, and the grid names them."""


def _attacks(cells: pd.DataFrame, chosen: pd.Series) -> str:
    """The names of the attacks in the chosen cells."""
    return ", ".join(cells.loc[chosen, "attack"].unique())


def _named_or_counted(cells: pd.DataFrame, chosen: pd.Series) -> str:
    count = cells.loc[chosen, "attack"].nunique()
    return _attacks(cells, chosen) if count <= _MOST_NAMED else f"{count:,} of those tried"


def _open(cells: pd.DataFrame) -> pd.Series:
    return (cells["verdict"] == "undecided") | (cells["target"] == "undecided")


def _holds(cells: pd.DataFrame) -> bool | None:
    if ((cells["verdict"] == "pays") | (cells["target"] == "lost")).any():
        return False
    return None if _open(cells).any() else True


def _size(cell: Any) -> str:
    """The real number of attackers, which in a small crowd can be far from the share asked for."""
    if pd.isna(cell.recruits):
        return f"{cell.attackers:,} of the recruits"
    return f"{cell.attackers:,} of {cell.recruits:,.0f} recruits ({cell.actual_share:.0%})"


def _gains(cells: pd.DataFrame) -> str:
    pays = cells["verdict"] == "pays"
    pays_somewhere = cells["attack"].isin(cells.loc[pays, "attack"])
    undecided = (cells["verdict"] == "undecided") & ~pays_somewhere
    said = []
    for chosen, lead in (pays, ""), (undecided, "it is undecided whether "):
        count = cells.loc[chosen, "attack"].nunique()
        if count > _MOST_NAMED:
            said.append(f"{lead}{count:,} of the attacks tried pay")
        elif count:
            said.append(f"{lead}these attacks pay: {_attacks(cells, chosen)}")
    return "; ".join(said) or "no attack pays, of those tried"


def _against(cells: pd.DataFrame) -> str:
    defence = cells["defence"].iloc[0]
    return "With no added defence" if defence == "none" else f"Against {defence}"


def _gains_by_defence(cells: pd.DataFrame) -> str:
    verdicts = cells.groupby("defence", sort=False)["verdict"].agg(set)
    safe = [name for name, seen in verdicts.items() if seen == {"does_not_pay"}]
    if len(safe) > _MOST_NAMED:
        return f"Of the attacks tried, none pays against {len(safe):,} of the defences."
    if safe:
        return f"Of the attacks tried, none pays against: {', '.join(safe)}."
    if all("pays" in seen for seen in verdicts):
        return "Some attack pays against every defence."
    return "No defence is shown to stop every attack from paying."


def _lone_attacker(cells: pd.DataFrame) -> str:
    """Defences recruit different numbers, so a share may be one sensor against only some."""
    alone = cells[cells.groupby("defence")["attackers"].transform("max") == 1]
    names = ", ".join(alone["defence"].unique())
    return lone_attacker(alone, f" against {names}" if len(alone) < len(cells) else "")


def _with_verdicts(cells: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """Cells that were stored without verdicts get those that their intervals support."""
    if "verdict" in cells:
        return cells
    limit = 1 + tolerance
    no_gain = cells["attacker_gain_high"] <= 0
    lost = cells["mse_ratio_low"] > limit
    held = cells["mse_ratio_high"] <= limit
    return cells.assign(
        verdict=np.select([cells["pays"], no_gain], ["pays", "does_not_pay"], "undecided"),
        target=np.select([lost, held], ["lost", "held"], "undecided"),
        actual_share=np.nan,
        recruits=np.nan,
    )


@dataclass(frozen=True, repr=False, eq=False)
class Stress(Displayed):
    """What a stress test found.

    Attributes:
        cells: A row for each attack, share and defence. Its five figures have 95% intervals,
            `…_low` to `…_high`. Gains and losses are for one sensor in one round, against the
            unattacked game.
        settings: The rounds, replications and tolerance, what the others played, and the scenario.
    """

    cells: pd.DataFrame
    settings: dict[str, Any]

    @property
    def defences(self) -> pd.DataFrame:
        """A row for each defence: its price, its worst case, and the least share that breaks it.

        It `holds` if no attack pays and the target is held in every cell; None if that is open.
        """
        rows = []
        for name, own in self.cells.groupby("defence", sort=False):
            worst = own.loc[own["mse_ratio"].idxmax()]
            share = own["actual_share"].fillna(own["share"])
            rows.append(
                {
                    "defence": name,
                    "planned_spending": worst["planned_spending"],
                    "worst_mse_ratio": worst["mse_ratio"],
                    "worst_attack": worst["attack"],
                    "lost_at_share": share[own["target"] == "lost"].min(),
                    "attacks_that_pay": _attacks(own, own["verdict"] == "pays"),
                    "undecided_attacks": _attacks(own, _open(own)),
                    "holds": _holds(own),
                }
            )
        return pd.DataFrame(rows)

    @property
    def assumptions(self) -> str:
        """Who attacked, with what, and what the others did."""
        attacked = self.cells[self.cells["share"] > 0]
        first = attacked[attacked["defence"] == attacked["defence"].iloc[0]]
        sizes = dict.fromkeys(map(_size, first.itertuples()))
        count = attacked["attack"].nunique()
        tried = f"{count:,} attacks were tried"
        if count <= _MOST_NAMED:
            names = _attacks(attacked, attacked["share"] > 0)
            tried = f"The {'attack tried was' if count == 1 else 'attacks tried were'} {names}"
        return (
            f"{tried}, by rings of "
            f"neighbours at a few places in the roster: {', '.join(sizes)}. "
            f"The other sensors played {self.settings['others']}, "
            f"for {self.settings['rounds']:,} rounds. An attack pays if it gains a member over "
            f"{WORTHWHILE:.0%} of a recruit's pay."
        )

    @property
    def findings(self) -> list[str]:
        """The first defence in detail, then all of them, and last the cheapest that holds."""
        own = self._first_defence
        said = [f"{_against(own)}, {_gains(own)}.", self._target(own), *self._across_defences()]
        return [*said, *self._cautions(), *self._caveats(), self.assumptions, self._cheapest()]

    def account(self) -> Account:
        """Say what was found, as `print` and a notebook show it.

        Returns:
            Which attacks win, the grid of attacks and defences, and what was assumed.
        """
        own = self._first_defence
        largest = own.loc[own["share"].idxmax()]
        up_to = "up to " if own.loc[own["share"] > 0, "share"].nunique() > 1 else ""
        others = self.settings["others"]
        rest = "are truthful" if others == "truthful" else f"play {others}"
        answer = (
            f"{_against(own)}, {outcome(own)}, if {up_to}{_size(largest)} attack and the rest "
            f"{rest}."
        )
        tables = [grid(self.cells, self.settings["tolerance"])]
        if len(own) < len(self.cells):
            answer += f" {self._cheapest()}"
            tables.append(by_defence(self.defences, self.cells))
        notes = [*self._across_defences(), *self._caveats(), self.assumptions]
        return Account(answer, tables, notes, " ".join(self._cautions()))

    @property
    def _first_defence(self) -> pd.DataFrame:
        """Its cells."""
        return self.cells[self.cells["defence"] == self.cells["defence"].iloc[0]]

    def _across_defences(self) -> list[str]:
        return [_gains_by_defence(self.cells)] if self.cells["defence"].nunique() > 1 else []

    def _cautions(self) -> list[str]:
        said = [_lone_attacker(self.cells)]
        if names := self.settings.get("replace_payment"):
            said.append(
                "These defences replace the scenario's payment rule, so their spending and their "
                f"verdicts are those of another rule: {', '.join(names)}."
            )
        return list(filter(None, said))

    def _caveats(self) -> list[str]:
        """Old stored tests lack some columns."""
        cells = self.cells
        said = []
        count = int(_open(cells).sum())
        if count:
            said.append(
                f"A verdict is undecided in {count:,} of the {len(cells):,} cells. More "
                "replications or rounds would narrow their intervals."
            )
        if "best_ring_gain" in cells:
            some = (cells["verdict"] == "undecided") & (
                cells["attacker_gain_high"] < cells["best_ring_gain"]
            )
            if some.any():
                said.append(
                    f"In {some.sum():,} of those, some ring does gain, though the average ring "
                    f"does not: {_named_or_counted(cells, some)}."
                )
        heavy = cells["found"].str.endswith(HEAVIEST).sum() if "found" in cells else 0
        if heavy:
            said.append(
                f"{heavy:,} of the cells show the attack by the recruits asked for the most "
                "effort, since that does more harm than a typical ring."
            )
        if "blind_spot" in self.settings:
            said.append(self.settings["blind_spot"])
        if "affordable" in cells and ((cells["target"] == "lost") & ~cells["affordable"]).any():
            said.append(
                "Some attacks lose the target only by losing more than their pay. They count "
                "against a defence here; `harden` gives attackers a budget."
            )
        return said

    def _target(self, own: pd.DataFrame) -> str:
        limit = f"{1 + self.settings['tolerance']:g} times"
        lost = own[own["target"] == "lost"].sort_values("share", kind="stable")
        lost = lost.drop_duplicates("attack")
        if (lost["share"] == 0).any():
            return f"The target is lost (MSE over {limit} it) even with no attack."
        if len(lost) > _MOST_NAMED:
            return (
                f"The target is lost (MSE over {limit} it) to {len(lost):,} attacks, first at "
                f"{_size(lost.iloc[0])}."
            )
        if len(lost):
            sizes = [_size(cell) for cell in lost.itertuples()]
            steps = lost.assign(size=sizes).groupby("size", sort=False)["attack"]
            listed = "; ".join(f"at {size} to {', '.join(names)}" for size, names in steps)
            return f"The target is lost (MSE over {limit} it) {listed}."
        names = _named_or_counted(own, own["target"] == "undecided")
        if names:
            return (
                f"It is undecided whether the MSE stays within {limit} the target under: {names}."
            )
        return f"The MSE stays within {limit} the target at every share tried."

    def _cheapest(self) -> str:
        """The cheapest defence that holds, up to the largest share at which any does."""
        cells = self.cells
        price = cells.groupby("defence", sort=False)["planned_spending"].first()
        rounded = (price / price.max()).round(9)  # so that rounding errors break no tie
        cheapest_first = rounded.sort_values(kind="stable").index.tolist()
        shares = sorted(set(cells["share"]) - {0.0}, reverse=True)
        for share in shares:
            up_to = cells[cells["share"] <= share].sort_values("share")
            answers = [_holds(up_to[up_to["defence"] == name]) for name in cheapest_first]
            if True not in answers:
                continue
            place = answers.index(True)
            best = cheapest_first[place]
            name = "the plain design" if best == "none" else best
            choice = f"{name}, planned at {price[best]:.4g} a round"
            if None in answers[:place]:
                choice += ", though a cheaper one is undecided"
            if share == shares[0]:
                return f"The cheapest defence that holds against every attack tried is {choice}."
            verb = "is shown to hold" if self.defences["holds"].isna().any() else "holds"
            size = _size(up_to[up_to["defence"] == best].iloc[-1])
            return (
                f"No defence tried {verb} at every share. Up to {size}, the cheapest that holds is "
                f"{choice}."
            )
        size = _size(cells[cells["share"] == min(shares)].iloc[0])
        verb = "is shown to hold" if None in answers else "holds"
        return f"No defence tried {verb} against every attack, even at {size}."

    def summary(self) -> dict[str, Any]:
        """The headline figures.

        Returns:
            The settings as plain values, with the `findings` and the `assumptions` as text.
        """
        figures = {key: value for key, value in self.settings.items() if key not in _NOT_SUMMED_UP}
        return {"findings": " ".join(self.findings), **figures, "assumptions": self.assumptions}

    def table(self) -> pd.DataFrame:
        """The main frame.

        Returns:
            The same as `defences`.
        """
        return self.defences

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the cells as Parquet and CSV, with the settings.

        Args:
            folder: Where to write.
            overwrite: Whether to replace a result that is already there.
        """
        with staged(folder, overwrite) as scratch:
            write_frame(self.cells, scratch / "cells.parquet")
            write_csv(self.cells, scratch / "cells.csv")
            contents = {"assumptions": self.assumptions, "settings": self.settings}
            write_manifest(scratch / MANIFEST, contents)

    @classmethod
    def load(cls, folder: str | Path) -> "Stress":
        """Open a saved stress test.

        Args:
            folder: What `save`, or `stress --out`, wrote.

        Returns:
            The result as it was saved.
        """
        folder = real_path(folder)
        with reading(folder / MANIFEST, "settings") as manifest:
            cells = read_frame(folder / "cells.parquet")
        settings = manifest["settings"]
        return cls(_with_verdicts(cells, settings["tolerance"]), settings)
