"""What `harden` found: its design, in plain words, and on disk."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...simulator.display import Displayed
from ...simulator.paths import real_path
from ...simulator.results.folders import staged
from ...simulator.results.manifest import reading, write_manifest
from ...simulator.results.parquet import read_frame, write_frame
from ...simulator.scenario import Scenario
from ...simulator.scenario.writing import write_scenario
from ..evidence import WORTHWHILE

MANIFEST = "harden.json"
_FRAMES = ("parts", "cells", "designs", "frontier")
PART_NAMES = {
    "none": "no added defence",
    "pooled": "the pooled reference",
    "random_peer": "a random peer",
    "honest": "an honest sensor",
    "coalition_proof": "coalition-proof pay",
    "robust": "robust fusion",
    "monitoring": "monitoring",
    "reserve": "the reserve",
}
_OTHER_USES = {
    "honest": "is what the rest of the design builds on",
    "reserve": "leaves room for chance, and for attacks not played",
}


@dataclass(frozen=True, repr=False, eq=False)
class Hardened(Displayed):
    """The cheapest design that holds or, if none does, the nearest."""

    holds: bool | None
    """None if that is undecided."""
    proved: bool
    """Whether it holds against every attack by a theorem, and not only against those played."""
    defences: str
    reserve: float
    planned_spending: float
    plain_spending: float
    worst_mse_ratio: float
    """The MSE over the target under the worst affordable attack that was played."""
    mse_ratio_bound: float
    """What no affordable attack can exceed; NaN without a proof."""
    beaten_by: str
    parts: pd.DataFrame
    """The design built up a part at a time: what each costs, and which attacks it stops."""
    cells: pd.DataFrame
    """Each attack against this design on fresh seeds, with the columns of a stress test."""
    designs: pd.DataFrame
    """Each set of defences that was tried, at its best reserve."""
    frontier: pd.DataFrame
    """The least that these defences cost at other shares of attackers."""
    settings: dict[str, Any]
    design: Scenario | None = None

    @property
    def scenario(self) -> Scenario:
        """The design, ready to play. Its sensors are truthful, as they were when it was judged."""
        return self.design or Scenario(**self.settings["scenario"])

    @property
    def findings(self) -> list[str]:
        """The answer, its grounds, what each part does, and what was assumed."""
        return [self._answer(), self._grounds(), *self._parts(), *self._caveats()]

    def _answer(self) -> str:
        parts = [PART_NAMES[part] for part in self.defences.split(", ")]
        parts += [f"a reserve of {self.reserve:.0%}"] if self.reserve else []
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        times = self.planned_spending / self.plain_spending
        design = (
            f"{listed}. It plans to spend {self.planned_spending:.4g} a round, {times:.2f} times "
            "the plain design"
        )
        if self.holds:
            how = "is proved to hold" if self.proved else "held against the attacks tried"
            return f"The cheapest design that {how} has {design}."
        lead = "No design survives" if self.holds is False else "No design is shown to survive"
        tried = self.designs["defences"].nunique()
        return f"{lead} this threat, of {tried} sets of defences tried. The nearest has {design}."

    def _grounds(self) -> str:
        worst = f"left the MSE at {self.worst_mse_ratio:.3g} times the target"
        if self.proved:
            return (
                "No ring that keeps its contracts can gain from it. No ring within the budget, "
                "even one made of the best-paid recruits, can lift the expected MSE above "
                f"{self.mse_ratio_bound:.3g} times the target. That allows for members who quit, "
                "and any room left under the limit is for the luck of a finite run. On fresh "
                f"seeds, the worst affordable attack that was played {worst}."
            )
        if not self.beaten_by:
            doubt = self.settings.get("blind_spot") or "An attack that was not tried may win."
            return (
                f"On fresh seeds no attack paid, and the worst affordable one {worst}. That is no "
                f"proof. {doubt} Attacks that lose more than the budget may do more harm."
            )
        cell = self.cells.set_index("attack").loc[self.beaten_by]
        lead = "It is beaten by" if self.holds is False else "More rounds might settle the attack"
        found, gain = cell["found"], cell["attacker_gain"]
        attack = found if found.startswith(self.beaten_by) else f"{self.beaten_by} ({found})"
        return (
            f"{lead} {attack}, which {'gains' if gain > 0 else 'costs'} a member "
            f"{abs(gain):.3g} a round and "
            f"makes the MSE {cell['mse_ratio']:.3g} times the target."
        )

    def _parts(self) -> list[str]:
        said = []
        for part in list(self.parts.itertuples())[1:]:
            gains, harms = part.stops_gain_of, part.stops_harm_of
            effects = [f"ends the gain of {gains}"] if gains else []
            effects += [f"leaves {harms} no affordable way to lose the target"] if harms else []
            does = "; it ".join(effects) or _OTHER_USES.get(part.part, "stops no attack by itself")
            price = f"adds {part.cost:.4g} a round" if part.cost else "adds no spending"
            said.append(f"{PART_NAMES[part.part].capitalize()} {price}, and {does}.")
        return said

    def _caveats(self) -> list[str]:
        cell, settings = self.cells.iloc[0], self.settings
        said = [
            f"The threat: {cell['attackers']:,} of {cell['recruits']:,} recruits "
            f"({cell['actual_share']:.0%}) attack for {settings['rounds']:,} rounds, and the rest "
            f"are truthful. No attack may gain over {WORTHWHILE:.0%} of a recruit's pay, and none "
            f"that loses at most {settings['loss']:.0%} of its pay may lift the MSE above "
            f"{1 + settings['tolerance']:g} times the target. The attacks played were "
            f"{', '.join(self.cells['attack'])}. The scenario that is saved has truthful sensors."
        ]
        cheaper = self.designs[
            self.designs["planned_spending"] < self.planned_spending * (1 - 1e-9)
        ]
        if len(survived := cheaper[cheaper["holds"].isin([True])]):
            said.append(
                "A cheaper design survived the search, without a proof or not on fresh seeds: "
                f"{survived['defences'].iloc[0]}, at {survived['planned_spending'].iloc[0]:.4g}."
            )
        if self.settings["scenario"]["mechanism"].get("payment") == "coalition_proof":
            said.append(
                "Coalition-proof pay has drawbacks. It takes the place of any other payment rule, "
                "`nonnegative` included, so fines must really be collected. Pay is noisier. And if "
                "even one sensor strays, those that all best-reply at once, as the default policy "
                "does, overshoot and diverge. Give them inertia."
            )
        if self.settings["scenario"]["mechanism"].get("margin"):
            said.append(
                "With a margin, a ring may also gain if some members quit, since the rest are then "
                "given more work. That was not ruled out."
            )
        return said

    def summary(self) -> dict[str, Any]:
        figures = {key: value for key, value in super().summary().items() if key != "design"}
        return {"findings": " ".join(self.findings), **figures}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write scenario.toml with any rosters, and what `load` and `report` read."""
        with staged(folder, overwrite) as scratch:
            write_scenario(
                self.settings["scenario"], scratch, [*self.findings[:2], *self._caveats()]
            )
            for name in _FRAMES:
                write_frame(getattr(self, name), scratch / f"{name}.parquet")
            write_manifest(scratch / MANIFEST, self.summary() | {"settings": self.settings})

    @classmethod
    def load(cls, folder: str | Path) -> "Hardened":
        names = [field.name for field in fields(cls) if field.name not in (*_FRAMES, "design")]
        folder = real_path(folder)
        with reading(folder / MANIFEST, *names) as stored:
            frames = {name: read_frame(folder / f"{name}.parquet") for name in _FRAMES}
        stored["mse_ratio_bound"] = stored["mse_ratio_bound"] or np.nan
        return cls(**{name: stored[name] for name in names}, **frames)
