"""The tables in which a run's promise is set beside its outcome."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..account import Table
from ..layout import counted, number


def promised_and_realised(summary: Mapping[str, Any]) -> Table:
    """From a run's summary. If play took time to settle, it is also split there."""
    settled = summary["settled_round"] or 1
    spans = {f"all {counted(summary['rounds'], 'round')}": ""}
    if settled > 1:
        spans[f"before it settled in round {settled:,}"] = "_before"
        spans["after"] = "_after"
    rows = []
    for name, title in {"mse": "MSE", "payment": "payment"}.items():
        row = {"": title, "promised": number(summary[f"promised_{name}"])}
        for span, ending in spans.items():
            key = f"realised_{name}{ending}"
            row[span] = number(summary[key], summary[f"{key}_se"])
        rows.append(row)
    title = "The mean squared error (MSE) and the total payment of a round, ± one standard error:"
    return Table(pd.DataFrame(rows), title)


def by_sensor(totals: pd.DataFrame) -> Table:
    columns = ["sensor", "policy", "last_effort", "last_regret", "mean_payment", "mean_utility"]
    rows = totals.sort_values("mean_payment", ascending=False, kind="stable")[columns]
    return Table(rows, "The sensors, best paid first. Utility is pay less cost.")
