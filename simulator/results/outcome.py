"""The tables in which a run's promise is set beside its outcome."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..account import Table
from ..layout import counted, number
from .summary import SETTLED


def promised_and_realised(summary: Mapping[str, Any]) -> Table:
    """From a run's summary. It is also split where regrets last fell within their tolerance."""
    title = "The mean squared error (MSE) and the total payment of a round, ± one standard error"
    low_from = summary["settled_round"] or 1
    spans = {f"all {counted(summary['rounds'], 'round')}": ""}
    if low_from > 1:
        spans[f"before round {low_from:,}"] = "_before"
        spans["from then on"] = "_after"
        title += (
            f". They are split at the round from which regrets stayed within {SETTLED:.0%} "
            "of the promised pay"
        )
    rows = []
    for name, title in {"mse": "MSE", "payment": "payment"}.items():
        row = {"": title, "promised": number(summary[f"promised_{name}"])}
        for span, ending in spans.items():
            key = f"realised_{name}{ending}"
            row[span] = number(summary[key], summary[f"{key}_se"])
        rows.append(row)
    return Table(pd.DataFrame(rows), f"{title}:")


def by_sensor(totals: pd.DataFrame) -> Table:
    columns = ["sensor", "policy", "last_effort", "last_regret", "mean_payment", "mean_utility"]
    rows = totals.sort_values("mean_payment", ascending=False, kind="stable")[columns]
    return Table(rows, "The sensors, best paid first. Utility is pay less cost.")
