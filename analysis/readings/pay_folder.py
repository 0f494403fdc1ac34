"""Writing what is owed into a folder, so that nothing which was there is ever paid twice."""

import hashlib
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...mechanism.errors import InputError
from ...simulator.paths import real_path
from ...simulator.results.folders import staged
from ...simulator.results.manifest import read_manifest, unchanged, write_manifest
from ...simulator.tables import write_csv
from ...simulator.tables.export import as_first_cell
from ...simulator.tables.header import listing
from .inputs import Findings
from .payslips import in_cents

MANIFEST = "pay.json"
_FOLDERS = {"paid": "bonuses", "withheld": "withheld"}
"""Where the amounts in each column of the payslips are listed."""
_MOST_NAMED = 8


class Closed(NamedTuple):
    """What the manifest keeps of a settled period."""

    period: int
    first_task: str
    last_task: str
    reports: int
    paid: float
    was_unfinished: bool
    """Whether only `final` closed it."""
    digest: str


def save_payout(
    folder: str | Path,
    frames: Mapping[str, pd.DataFrame],
    figures: Mapping[str, Any],
    *,
    complete: int,
    overwrite: bool,
) -> list[int]:
    """Returns the settled periods that are new to the folder.

    The first `complete` periods are settled with or without `final`.
    """
    folder = real_path(folder)
    payslips = frames["payslips"]
    settled = dict(iter(payslips[payslips["settled"]].groupby("period")))
    periods = frames["periods"][frames["periods"]["settled"]]
    slips = {period: settled.get(period, payslips[:0]) for period in periods["period"].tolist()}
    closed = [
        Closed(
            period=row.period,
            first_task=row.first_task,
            last_task=row.last_task,
            reports=row.reports,
            paid=row.paid,
            was_unfinished=row.period > complete,
            digest=_digest(slips[row.period]),
        )
        for row in periods.itertuples()
    ]
    continues = (folder / MANIFEST).exists()
    with staged(folder, overwrite or continues) as scratch, unchanged(folder / MANIFEST):
        earlier = _closed_in(folder) if continues else []
        _refuse_changes(folder, earlier, closed, frames["estimates"]["task"].tolist())
        _carry_over(folder, scratch, continues)
        ids = {name: _written_id(name) for name in _owed(payslips)}
        for period, own in slips.items():
            _write_lists(own, ids, period, scratch)
        for name, frame in frames.items():
            write_csv(frame, scratch / f"{name}.csv")
        write_manifest(
            scratch / MANIFEST, {**figures, "closed": [each._asdict() for each in closed]}
        )
    return [each.period for each in closed[len(earlier) :]]


def _digest(slips: pd.DataFrame) -> str:
    """Of who has earned, is paid and has withheld how many cents. Roster order does not count."""
    cents = in_cents(slips[["earned", "paid", "withheld"]].to_numpy())
    rows = zip(slips["sensor"].tolist(), cents.tolist(), strict=True)
    owed = sorted(f"{name}\t{amounts}" for name, amounts in rows if any(amounts))
    return hashlib.sha256("\n".join(owed).encode(errors="backslashreplace")).hexdigest()


def _closed_in(folder: Path) -> list[Closed]:
    stored = read_manifest(folder / MANIFEST, "closed")["closed"]
    try:
        return [Closed(**each) for each in stored]
    except TypeError:
        raise InputError(f"{folder / MANIFEST} is damaged. Restore it from a copy.") from None


def _refuse_changes(
    folder: Path, earlier: list[Closed], now: list[Closed], tasks: list[str]
) -> None:
    current = {each.period: each for each in now}
    changed = [
        old
        for old in earlier
        if old.period not in current or current[old.period].digest != old.digest
    ]
    if not changed:
        return
    shown = [_change(old, current.get(old.period)) for old in changed[:_MOST_NAMED]]
    if len(changed) > _MOST_NAMED:
        rest = changed[_MOST_NAMED:]
        shown.append(f"and {len(rest):,} more, from period {rest[0].period} to {rest[-1].period}")
    cure = (
        "A report may have come in late, or the scenario or an option may have changed. Undo "
        "that: a late report can be left out, and paid by hand. Or, if nothing has been paid from "
        "this folder, choose another."
    )
    if earlier[0].first_task not in tasks:
        cure = (
            f"The reports no longer have task {earlier[0].first_task!r}. Give all of them so far, "
            "and not only the new ones. For another project, choose another folder."
        )
    elif changed == earlier[-1:] and changed[0].was_unfinished:
        cure = (
            "That period was closed early, with --final. To pay the tasks after "
            f"{changed[0].last_task!r}, give only those, and choose another folder."
        )
    raise InputError(
        f"{folder} holds payslips that may have been paid, and these would change: "
        f"{'; '.join(shown)}. Nothing was written. {cure}"
    )


def _change(old: Closed, new: Closed | None) -> str:
    was = f"period {old.period} (tasks {old.first_task} to {old.last_task}) paid {old.paid:,.2f}"
    if new is None:
        return f"{was} and would be unfinished"
    if (new.first_task, new.last_task) != (old.first_task, old.last_task):
        return f"{was} and would pay {new.paid:,.2f} for tasks {new.first_task} to {new.last_task}"
    outcome = "have other payslips" if new.paid == old.paid else f"pay {new.paid:,.2f}"
    if new.reports != old.reports:
        outcome += f", as it has {new.reports:,} reports in place of {old.reports:,}"
    return f"{was} and would {outcome}"


def _carry_over(folder: Path, scratch: Path, continues: bool) -> None:
    """The user may have kept receipts beside the lists."""
    for name in _FOLDERS.values():
        if not (folder / name).is_dir():
            continue
        if not continues and any((folder / name).iterdir()):
            raise InputError(
                f"{folder} has {name}/ but no {MANIFEST}, so it is not known what was paid from "
                f"it. Restore {MANIFEST}, or choose another folder."
            )
        shutil.copytree(folder / name, scratch / name)


def _owed(payslips: pd.DataFrame) -> list[str]:
    """Those who have a line in some list."""
    listed = payslips["settled"] & (payslips[list(_FOLDERS)] > 0).any(axis=1)
    return list(payslips["sensor"][listed].unique())


def _write_lists(slips: pd.DataFrame, ids: Mapping[str, str], period: int, scratch: Path) -> None:
    """Every settled period has a bonus file, even if it is empty."""
    for column, name in _FOLDERS.items():
        amounts = zip(slips["sensor"].tolist(), slips[column].tolist(), strict=True)
        lines = [f"{ids[person]},{amount:.2f}\n" for person, amount in amounts if amount > 0]
        if column == "paid" or lines:
            (scratch / name).mkdir(exist_ok=True)
            (scratch / name / f"{period}.csv").write_bytes("".join(lines).encode())


def _written_id(name: str) -> str:
    if name.splitlines() != [name]:  # a form would take its second line for another person's
        raise InputError(
            f"The id {name!r} has a line break, which a bonus file cannot carry. Remove it from "
            "the roster's name."
        )
    return as_first_cell(name)


def warn_of_escaped_ids(payslips: pd.DataFrame, findings: Findings) -> None:
    escaped = [name for name in _owed(payslips) if as_first_cell(name) != name]
    if escaped:
        findings.warn(
            "escaped_ids",
            f"In the bonus files the ids {listing(escaped)} are in quotes or follow an apostrophe, "
            "so that a spreadsheet neither splits nor runs them. A platform's form will not know "
            "them like that: pay those lines by hand.",
        )
