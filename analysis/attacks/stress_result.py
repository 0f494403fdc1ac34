"""What a stress test found: its cells, in plain words, and on disk."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...simulator.display import Displayed
from ...simulator.paths import real_path
from ...simulator.results.folders import staged
from ...simulator.results.manifest import reading, write_manifest
from ...simulator.results.parquet import read_frame, write_frame
from ...simulator.tables import write_csv
from ..evidence import WORTHWHILE
from .cell import HEAVIEST
from .cell import METRICS as METRICS

MANIFEST = "stress.json"


def _attacks(cells: pd.DataFrame, chosen: pd.Series) -> str:
    return ", ".join(cells.loc[chosen, "attack"].unique())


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
    paying = _attacks(cells, cells["verdict"] == "pays")
    open_ = _attacks(
        cells, (cells["verdict"] == "undecided") & ~cells["attack"].isin(paying.split(", "))
    )
    said = [f"these attacks pay: {paying}"] if paying else []
    said += [f"it is undecided whether these pay: {open_}"] if open_ else []
    return "; ".join(said) or "no attack pays, of those tried"


def _with_verdicts(cells: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """Cells that were stored without verdicts get those that their intervals support."""
    if "verdict" in cells:
        return cells
    gain, mse, limit = cells["attacker_gain_high"], cells["mse_ratio_high"], 1 + tolerance
    lost = cells["mse_ratio_low"] > limit
    return cells.assign(
        verdict=np.select([cells["pays"], gain <= 0], ["pays", "does_not_pay"], "undecided"),
        target=np.select([lost, mse <= limit], ["lost", "held"], "undecided"),
        actual_share=np.nan,
        recruits=np.nan,
    )


@dataclass(frozen=True, repr=False, eq=False)
class Stress(Displayed):
    cells: pd.DataFrame
    """A row for each attack, share and defence. Each of METRICS has a 95% interval, `…_low` to
    `…_high`. Gains and losses are for one sensor in one round, against the unattacked game."""
    settings: dict[str, Any]

    @property
    def defences(self) -> pd.DataFrame:
        """A row for each defence: its price, its worst case, and the least share that breaks it.

        It `holds` if no attack pays and the target is held in every cell; None if that is open.
        """
        rows = []
        for name, own in self.cells.groupby("defence", sort=False):
            worst, share = (
                own.loc[own["mse_ratio"].idxmax()],
                own["actual_share"].fillna(own["share"]),
            )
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
        return (
            f"The attacks tried were {_attacks(attacked, attacked['share'] > 0)}, by rings of "
            f"neighbours at a few places in the roster: {', '.join(sizes)}. "
            f"The other sensors played {self.settings['others']}, "
            f"for {self.settings['rounds']:,} rounds. An attack pays if it gains a member over "
            f"{WORTHWHILE:.0%} of a recruit's pay."
        )

    @property
    def findings(self) -> list[str]:
        """The first defence in detail, then all of them, and last the cheapest that holds."""
        cells, defences = self.cells, self.defences
        first = defences["defence"].iloc[0]
        own = cells[cells["defence"] == first]
        against = "With no added defence" if first == "none" else f"Against {first}"
        said = [f"{against}, {_gains(own)}.", self._target(own)]
        if len(defences) > 1:
            verdicts = cells.groupby("defence", sort=False)["verdict"].agg(set)
            safe = [name for name, seen in verdicts.items() if seen == {"does_not_pay"}]
            if safe:
                said.append(f"Of the attacks tried, none pays against: {', '.join(safe)}.")
            elif all("pays" in seen for seen in verdicts):
                said.append("Some attack pays against every defence.")
            else:
                said.append("No defence is shown to stop every attack from paying.")
        if count := int(_open(cells).sum()):
            said.append(
                f"{count:,} of the {len(cells):,} cells have a verdict that is undecided. More "
                "replications or rounds would narrow their intervals."
            )
        if "best_ring_gain" in cells:
            some = (cells["verdict"] == "undecided") & (
                cells["attacker_gain_high"] < cells["best_ring_gain"]
            )
            if some.any():
                said.append(
                    f"In {some.sum():,} of those, some ring does gain, though the average ring "
                    f"does not: {_attacks(cells, some)}."
                )
        if "found" in cells and (heavy := cells["found"].str.endswith(HEAVIEST)).any():
            said.append(
                f"{heavy.sum():,} of the cells show the attack{HEAVIEST[1:]}, since that does more "
                "harm than a typical ring."
            )
        if "blind_spot" in self.settings:
            said.append(self.settings["blind_spot"])
        if "affordable" in cells and ((cells["target"] == "lost") & ~cells["affordable"]).any():
            said.append(
                "Some attacks lose the target only by losing more than their pay. They count "
                "against a defence here; `harden` gives attackers a budget."
            )
        return [*said, self.assumptions, self._cheapest()]

    def _target(self, own: pd.DataFrame) -> str:
        limit = f"{1 + self.settings['tolerance']:g} times"
        lost = own[own["target"] == "lost"].sort_values("share", kind="stable")
        lost = lost.drop_duplicates("attack")
        if (lost["share"] == 0).any():
            return f"The target is lost (MSE over {limit} it) even with no attack."
        if len(lost):
            steps = lost.assign(size=list(map(_size, lost.itertuples()))).groupby(
                "size", sort=False
            )["attack"]
            listed = "; ".join(f"at {size} to {', '.join(names)}" for size, names in steps)
            return f"The target is lost (MSE over {limit} it) {listed}."
        if (open_ := own["target"] == "undecided").any():
            names = _attacks(own, open_)
            return (
                f"It is undecided whether the MSE stays within {limit} the target under: {names}."
            )
        return f"The MSE stays within {limit} the target at every share tried."

    def _cheapest(self) -> str:
        cells = self.cells
        price = cells.groupby("defence", sort=False)["planned_spending"].first()
        ranked = price.sort_values(key=lambda c: (c / c.max()).round(9), kind="stable")
        shares = sorted(set(cells["share"]) - {0.0}, reverse=True)
        verb = "is shown to hold" if self.defences["holds"].isna().any() else "holds"
        for share in shares:
            upto = cells[cells["share"] <= share].sort_values("share")
            answers = {name: _holds(upto[upto["defence"] == name]) for name in ranked.index}
            if best := next((name for name, holds in answers.items() if holds), None):
                choice = f"{best}, planned at {price[best]:.4g} a round"
                if None in list(answers.values())[: list(answers).index(best)]:
                    choice += ", though a cheaper one is undecided"
                if share == shares[0]:
                    return (
                        f"The cheapest defence that holds against every attack tried is {choice}."
                    )
                size = _size([*upto[upto["defence"] == best].itertuples()][-1])
                return (
                    f"No defence {verb} at every share. Up to {size}, the cheapest that holds is "
                    f"{choice}."
                )
        size = _size(next(cells[cells["share"] == shares[-1]].itertuples()))
        verb = "is shown to hold" if None in answers.values() else "holds"
        return f"No defence {verb} against every attack, even at {size}."

    def summary(self) -> dict[str, Any]:
        figures = {key: value for key, value in self.settings.items() if key != "scenario"}
        return {"findings": " ".join(self.findings), **figures}

    def table(self) -> pd.DataFrame:
        return self.defences

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        with staged(folder, overwrite) as scratch:
            write_frame(self.cells, scratch / "cells.parquet")
            write_csv(self.cells, scratch / "cells.csv")
            write_manifest(scratch / MANIFEST, {"settings": self.settings})

    @classmethod
    def load(cls, folder: str | Path) -> "Stress":
        folder = real_path(folder)
        with reading(folder / MANIFEST, "settings") as manifest:
            cells, settings = read_frame(folder / "cells.parquet"), manifest["settings"]
        return cls(_with_verdicts(cells, settings["tolerance"]), settings)
