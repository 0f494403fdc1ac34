"""What a stress test found: its cells, in plain words, and on disk."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...simulator.display import Displayed
from ...simulator.results.folders import staged
from ...simulator.results.manifest import read_manifest, write_manifest
from ...simulator.results.run import read_frame
from ...simulator.tables import write_csv

METRICS = ("mse_ratio", "spending_ratio", "attacker_gain", "truthful_loss", "negative_share")
MANIFEST = "stress.json"


@dataclass(frozen=True, repr=False, eq=False)
class Stress(Displayed):
    cells: pd.DataFrame
    """A row for each attack, share and defence. Each of METRICS has a 95% interval, `…_low` to
    `…_high`. Gains and losses are for one sensor in one round, against the unattacked game."""
    settings: dict[str, Any]

    @property
    def defences(self) -> pd.DataFrame:
        """A row for each defence: its price, its worst case, and the least share that breaks it."""
        rows = []
        for name, own in self.cells.groupby("defence", sort=False):
            worst = own.loc[own["mse_ratio"].idxmax()]
            rows.append(
                {
                    "defence": name,
                    "planned_spending": worst["planned_spending"],
                    "worst_mse_ratio": worst["mse_ratio"],
                    "worst_attack": worst["attack"],
                    "lost_at_share": own.loc[own["target_lost"], "share"].min(),
                    "attacks_that_pay": ", ".join(own.loc[own["pays"], "attack"].unique()),
                }
            )
        return pd.DataFrame(rows)

    @property
    def findings(self) -> list[str]:
        defences, limit = self.defences, 1 + self.settings["tolerance"]
        first = defences.iloc[0]
        against = (
            "With no added defence" if first["defence"] == "none" else f"Against {first['defence']}"
        )
        paying = first["attacks_that_pay"]
        said = [f"{against}, {f'these attacks pay: {paying}' if paying else 'no attack pays'}."]
        own = self.cells[self.cells["defence"] == first["defence"]]
        lost = own[own["target_lost"]].groupby("attack", sort=False)["share"].min()
        if "none" in lost:
            said.append(f"The target is lost (MSE over {limit:g} times it) even with no attack.")
        elif len(lost):
            steps = (
                f"at {share:.0%} to {', '.join(names.index)}" for share, names in lost.groupby(lost)
            )
            said.append(f"The target is lost (MSE over {limit:g} times it) {'; '.join(steps)}.")
        else:
            said.append(f"The MSE stays within {limit:g} times the target at every share tried.")
        if len(defences) > 1:
            safe = defences.loc[defences["attacks_that_pay"] == "", "defence"]
            said.append(
                f"No attack pays against: {', '.join(safe)}."
                if len(safe)
                else "Some attack pays against every defence."
            )
        return [*said, self._cheapest(defences)]

    def _cheapest(self, defences: pd.DataFrame) -> str:
        ranked = defences.sort_values(
            "planned_spending", key=lambda c: (c / c.max()).round(9), kind="stable"
        )
        shares = sorted(set(self.cells["share"]) - {0.0}, reverse=True)
        for share in shares:
            if len(holding := ranked[~(ranked["lost_at_share"] <= share)]):
                best = holding.iloc[0]
                choice = f"{best['defence']}, planned at {best['planned_spending']:.4g} a round"
                if share == shares[0]:
                    return f"The cheapest defence that holds against every attack is {choice}."
                return (
                    f"No defence holds at every share. Up to {share:.0%}, the cheapest that does "
                    f"is {choice}."
                )
        return f"No defence holds against every attack, even at {shares[-1]:.0%}."

    def summary(self) -> dict[str, Any]:
        figures = {key: value for key, value in self.settings.items() if key != "scenario"}
        return {"findings": " ".join(self.findings), **figures}

    def table(self) -> pd.DataFrame:
        return self.defences

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        with staged(folder, overwrite) as scratch:
            self.cells.to_parquet(scratch / "cells.parquet", index=False)
            write_csv(self.cells, scratch / "cells.csv")
            write_manifest(scratch / MANIFEST, {"settings": self.settings})

    @classmethod
    def load(cls, folder: str | Path) -> "Stress":
        settings = read_manifest(Path(folder, MANIFEST), "settings")["settings"]
        return cls(read_frame(Path(folder, "cells.parquet")), settings)
