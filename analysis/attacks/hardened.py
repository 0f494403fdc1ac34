"""What `harden` found: its design, in plain words, and on disk."""

from dataclasses import dataclass, fields
from math import nan
from pathlib import Path
from typing import Any

import pandas as pd

from ...simulator.account import Account
from ...simulator.display import Displayed
from ...simulator.layout import counted
from ...simulator.paths import real_path
from ...simulator.results.folders import staged
from ...simulator.results.manifest import reading, write_manifest
from ...simulator.results.parquet import read_frame, write_frame
from ...simulator.scenario import Scenario
from ...simulator.scenario.writing import write_scenario
from ..evidence import WORTHWHILE
from .cautions import lone_attacker, without_dust
from .defences import PART_NAMES, PAY_FOR_HARM
from .hardened_tables import attacks_table, count_listed, parts_table

MANIFEST = "harden.json"
_FRAMES = ("parts", "cells", "designs", "frontier")
_NOT_IN_OLD_FILES = ("contained", "worst_gain_share", "worst_spending_ratio")
_MAY_BE_NAN = ("worst_mse_ratio", "mse_ratio_bound", "worst_gain_share", "worst_spending_ratio")
_OTHER_USES = {
    "honest": "is what the rest of the design builds on",
    "reserve": "leaves room for chance, and for attacks not played",
}


@dataclass(frozen=True, repr=False, eq=False)
class Hardened(Displayed):
    """The cheapest design that meets a threat or, if none does, the nearest.

    Attributes:
        holds: Whether no attack pays and no affordable one loses the target; None if undecided.
        proved: Whether a theorem shows that of every attack, and not only of those played.
        defences: The design's parts, such as "honest, robust".
        reserve: The share of effort that it recruits beyond what the target needs.
        planned_spending: Its price a round.
        plain_spending: The price with no added defence.
        worst_mse_ratio: The MSE over the target, under the worst affordable attack that was played;
            NaN if none was affordable.
        mse_ratio_bound: What no affordable attack can exceed; NaN where the theorem does not apply.
        beaten_by: The attack that wins, or that is undecided, if there is one.
        parts: The design built up a part at a time: what each costs, and which attacks it stops.
        cells: Each attack against this design on fresh seeds, with the columns of a stress test.
        designs: Each set of defences that was tried, at its best reserve.
        frontier: The least that these defences cost at other shares of attackers.
        settings: The threat, and the design's scenario as plain values.
        design: The same as `scenario`, but None once it has been saved and loaded.
        contained: Whether no affordable attack loses the target, though some may pay; None if
            undecided.
        worst_gain_share: The largest gain of an attack that was played, over its members' pay. It
            is the top of the gain's 95% interval, but no more than some game gave.
        worst_spending_ratio: The largest bill under such an attack, over `planned_spending`.
    """

    holds: bool | None
    proved: bool
    defences: str
    reserve: float
    planned_spending: float
    plain_spending: float
    worst_mse_ratio: float
    mse_ratio_bound: float
    beaten_by: str
    parts: pd.DataFrame
    cells: pd.DataFrame
    designs: pd.DataFrame
    frontier: pd.DataFrame
    settings: dict[str, Any]
    design: Scenario | None = None
    contained: bool | None = None
    worst_gain_share: float = nan
    worst_spending_ratio: float = nan

    @property
    def scenario(self) -> Scenario:
        """The design, ready to play. Its sensors are truthful, as they were when it was judged."""
        return self.design or Scenario(**self.settings["scenario"])

    @property
    def findings(self) -> list[str]:
        """The answer, its grounds, what each part does, and what was assumed."""
        return [self._whole_answer(), self._grounds(), *self._parts(), *self._caveats()]

    def account(self) -> Account:
        """Say what was found, as `print` and a notebook show it.

        Returns:
            The design and its price, its parts, the attacks played, and what was assumed.
        """
        tables = [parts_table(self.parts), attacks_table(self.cells, self.parts)]
        answer = self._answer()
        if self._aims_to_contain and self.contained:
            answer += " The estimate stayed accurate, but rings may gain."
        return Account(answer, tables, [self._grounds(), *self._caveats()], self._caution())

    @property
    def assumptions(self) -> str:
        """The threat, and all else on which the verdict rests."""
        cell = self.cells.iloc[0]
        settings = self.settings
        gain = f"No attack may gain over {WORTHWHILE:.0%} of a recruit's pay, and none"
        if self._aims_to_contain:
            gain = "Attacks may gain, but none"
        return (
            f"The threat: {cell['attackers']:,} of {cell['recruits']:,} recruits "
            f"({cell['actual_share']:.0%}) attack for {settings['rounds']:,} rounds, and the rest "
            f"are truthful. Costs and noise are as the scenario says. {gain} that loses at most "
            f"{settings['loss']:.0%} of its pay may lift the MSE above "
            f"{1 + settings['tolerance']:g} times the target. It was played against "
            f"{counted(len(self.cells), 'attack')}. The saved scenario has truthful sensors."
        )

    @property
    def _aims_to_contain(self) -> bool:
        return bool(self.settings.get("without_fines"))

    @property
    def _succeeds(self) -> bool | None:
        return self.contained if self._aims_to_contain else self.holds

    def _answer(self) -> str:
        if not self._succeeds:
            return f"{self._failure()} The nearest has {self._design_and_price()}"
        if self.proved:
            claim = "is proved to hold"
        elif self._aims_to_contain:
            claim = "contained the attacks tried without fines"
        else:
            claim = "held against the attacks tried"
        cell = self.cells.iloc[0]
        return (
            f"The cheapest design that {claim}, if {cell['attackers']:,} of {cell['recruits']:,} "
            f"recruits attack within their budget and the rest are truthful, has "
            f"{self._design_and_price()}"
        )

    def _whole_answer(self) -> str:
        return f"{self._answer()} {self._caution()}".rstrip()

    def _caution(self) -> str:
        said = lone_attacker(self.cells)
        price = self.settings["scenario"]["mechanism"].get("price")
        if price and not self._succeeds:
            said += (
                f" The price is fixed at {price:g}, so no reserve can be bought. Removing or "
                "raising mechanism.price may help."
            )
        return said.lstrip()

    def _failure(self) -> str:
        refuted = self._succeeds is False
        if self._aims_to_contain:
            verb = "without fines contains" if refuted else "without fines is shown to contain"
        else:
            verb = "survives" if refuted else "is shown to survive"
        tried = self.designs["defences"].nunique()
        return f"No design {verb} this threat, of {tried} sets of defences tried."

    def _design_and_price(self) -> str:
        parts = [PART_NAMES[part] for part in self.defences.split(", ")]
        if self.reserve:
            parts.append(f"a reserve of {self.reserve:.0%}")
        *others, last = parts
        listed = f"{', '.join(others)} and {last}" if others else last
        price = f"plans to spend {self.planned_spending:.4g} a round"
        if self.settings.get("brings_in_fines"):
            return (
                f"{listed}. It fines sensors, which the scenario did not. It {price}, where the "
                f"plain design spends {self.plain_spending:.4g} and fines nobody."
            )
        if self.planned_spending == self.plain_spending:
            return f"{listed}. It {price}."
        times = self.planned_spending / self.plain_spending
        return f"{listed}. It {price}, {times:.2f} times the plain design."

    def _grounds(self) -> str:
        if self.proved:
            return self._proof()
        if self._aims_to_contain and self.contained:
            return (
                f"On fresh seeds, {self._worst_played()}. {self._price_of_containing()} Rings are "
                "not deterred, and an attack that was not tried may do more."
            )
        if not self.beaten_by:
            doubt = self.settings.get("blind_spot") or "An attack that was not tried may win."
            return (
                f"On fresh seeds no attack paid, and {self._worst_played()}. That is no proof. "
                f"{doubt} Attacks that lose more than the budget may do more harm."
            )
        if self._aims_to_contain:
            return f"{self._defeat()} {self._price_of_containing()}"
        return self._defeat()

    def _proof(self) -> str:
        bound = f"lift the expected MSE above {self.mse_ratio_bound:.3g} times the target"
        if not self.settings.get("bound_covers_quitting"):
            return (
                f"No ring that keeps its contracts can gain from it, or within the budget {bound}. "
                "This design was saved by a release whose proof missed some ways of quitting, so "
                f"run harden again before you rely on it. On fresh seeds, {self._worst_played()}."
            )
        return (
            "No ring can gain from it, even by void reports or by quitting. No ring within the "
            f"budget, whoever is in it and whoever quits, can {bound}. Any room left under the "
            f"limit is for the luck of a finite run. On fresh seeds, {self._worst_played()}."
        )

    def _worst_played(self) -> str:
        if not self.cells["affordable"].any():
            return "none of the attacks played was affordable"
        return (
            f"the worst affordable attack played left the MSE at {self.worst_mse_ratio:.3g} times "
            "the target"
        )

    def _price_of_containing(self) -> str:
        return (
            f"The worst bill was {self.worst_spending_ratio:.3g} times the plan, and the largest "
            f"gain found was {self.worst_gain_share:.0%} of the ring's pay."
        )

    def _defeat(self) -> str:
        cells = self.cells.set_index("attack")
        cell = cells.loc[self.beaten_by]
        lead = "It is beaten by"
        if self._succeeds is None:
            lead = "More rounds might settle the attack"
        attack = cell["found"]
        if not attack.startswith(self.beaten_by):
            attack = f"{self.beaten_by} ({attack})"
        gain = without_dust(cells["attacker_gain"], self.planned_spending)[self.beaten_by]
        return (
            f"{lead} {attack}, which {'gains' if gain > 0 else 'costs'} a member {abs(gain):.3g} a "
            f"round and makes the MSE {cell['mse_ratio']:.3g} times the target."
        )

    def _parts(self) -> list[str]:
        added = self.parts.iloc[1:]
        return [
            f"{PART_NAMES[part.part].capitalize()} {_price_of(part)}, and {_use_of(part)}."
            for part in added.itertuples()
        ]

    def _caveats(self) -> list[str]:
        said = [self.assumptions]
        cheaper = self.designs["planned_spending"] < self.planned_spending * (1 - 1e-9)
        succeeded = self.designs["contained" if self._aims_to_contain else "holds"].isin([True])
        for rival in self.designs[cheaper & succeeded].head(1).itertuples():
            but = "but not" if self._aims_to_contain else "without a proof or not"
            said.append(
                f"A cheaper design survived the search, {but} on fresh seeds: "
                f"{rival.defences}, at {rival.planned_spending:.4g}."
            )
        if self._aims_to_contain:
            said.append(
                "Like the scenario, this design fines nobody. Only fines can make a ring "
                "pay for its harm: --allow-fines, or allow_fines=True, tries them."
            )
        keys = self.settings["scenario"]["mechanism"]
        if keys.get("monitoring") and keys.get("evict_camps"):
            said.append(
                "Its monitoring evicts whole camps (evict_camps). During an attack, that now and "
                "then takes a truthful sensor too."
            )
        if keys.get("max_weight"):
            said.append(
                f"It takes at most {keys['max_weight']:.2%} of the effort from any one sensor "
                "(max_weight), so that a ring cannot offer its way to a majority."
            )
        if keys.get("payment") == PAY_FOR_HARM:
            said.append(
                "Coalition-proof pay has drawbacks. It takes the place of any other payment rule, "
                "and its fines must really be collected. Pay is noisier. And if even one sensor "
                "strays, those that all best-reply at once, as the default policy does, overshoot "
                "and diverge. Give them inertia."
            )
        return said

    def summary(self) -> dict[str, Any]:
        """The headline figures.

        Returns:
            Plain values by name, with the `findings` and the `assumptions` as text.
        """
        figures = {key: value for key, value in super().summary().items() if key != "design"}
        return {"findings": " ".join(self.findings), **figures, "assumptions": self.assumptions}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write scenario.toml with any rosters, and what `load` and `report` read.

        Args:
            folder: Where to write.
            overwrite: Whether to replace a result that is already there.
        """
        with staged(folder, overwrite) as scratch:
            comments = [self._whole_answer(), self._grounds(), *self._caveats()]
            write_scenario(self.settings["scenario"], scratch, comments)
            for name in _FRAMES:
                write_frame(getattr(self, name), scratch / f"{name}.parquet")
            write_manifest(scratch / MANIFEST, self.summary() | {"settings": self.settings})

    @classmethod
    def load(cls, folder: str | Path) -> "Hardened":
        """Open a saved design.

        Args:
            folder: What `save`, or `harden --out`, wrote.

        Returns:
            The result as it was saved.
        """
        names = [field.name for field in fields(cls) if field.name not in (*_FRAMES, "design")]
        required = [name for name in names if name not in _NOT_IN_OLD_FILES]
        folder = real_path(folder)
        with reading(folder / MANIFEST, *required) as stored:
            frames = {name: read_frame(folder / f"{name}.parquet") for name in _FRAMES}
        figures: dict[str, Any] = {name: stored.get(name) for name in names}
        for name in _MAY_BE_NAN:  # which JSON stores as null
            if figures[name] is None:
                figures[name] = nan
        return cls(**figures, **frames)


def _price_of(part: Any) -> str:
    if part.cost < 0:
        return f"saves {-part.cost:.4g} a round"
    return f"adds {part.cost:.4g} a round" if part.cost else "adds no spending"


def _use_of(part: Any) -> str:
    effects = []
    if part.stops_gain_of:
        effects.append(f"ends the gain of {counted(count_listed(part.stops_gain_of), 'attack')}")
    if part.stops_harm_of:
        stopped = counted(count_listed(part.stops_harm_of), "attack")
        effects.append(f"keeps {stopped} from spoiling the estimate within the budget")
    return "; it ".join(effects) or _OTHER_USES.get(part.part, "stops no attack by itself")
