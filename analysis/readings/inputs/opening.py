"""From files to tables whose rows are chosen and whose columns have roles."""

import warnings
from pathlib import Path

from ....mechanism.errors import GameWarning, InputError
from ....simulator.tables import Table, read_table
from ....simulator.tables.header import listing
from .columns import Columns
from .contents import Contents
from .files import Named, named_sources
from .findings import Findings
from .options import Options, Sources, listed
from .rows import check_conditions, where, without_shifted_rows
from .vocabulary import USUAL

_KNOWN = ("item", "sensor", "reading", "truth")
_MAY_BE_PROSE = (".log", ".txt")


def open_files(sources: Sources, options: Options, findings: Findings) -> list[Columns]:
    named = _without_prose(named_sources(sources, options.truth), options, findings)
    tables = [without_shifted_rows(_read(each, options), findings) for each in named]
    conditions = options.conditions()
    check_conditions(tables, conditions)
    files = []
    emptied = []
    for each, whole in zip(named, tables, strict=True):
        table = where(whole, conditions)
        if len(whole) and not len(table):
            emptied.append(table.source)
            continue
        alone = len(named) == 1
        files.append(Columns(table, options, stem=each.stem, alone=alone, of_truths=each.of_truths))
    if not files:
        raise InputError(f"No row of {listing(emptied)} matches every --where at once.")
    if emptied:
        findings.warn("skipped_files", f"No row of {listing(emptied)} matches --where.")
    return files


def _read(named: Named, options: Options) -> Table:
    chosen = [*listed(options.item), *listed(options.sensor), *listed(options.reading)]
    return read_table(
        named.source,
        _KNOWN,
        keep_others=True,
        usual=[*USUAL, *chosen, *options.conditions()],
        encoding=options.encoding,
        decimal=options.decimal,
    )


def _without_prose(named: list[Named], options: Options, findings: Findings) -> list[Named]:
    """A folder may hold a program's log or some notes, under an ending that tables have too."""
    suffix = {each: Path(each.source).suffix.lower() for each in named if each.in_folder}
    doubted = [each for each in suffix if suffix[each] in _MAY_BE_PROSE and not each.of_truths]
    has_table = {each: _has_a_table(each, options) for each in doubted}
    # A file that cannot be read, among tables with its ending, is a logger's and is not skipped.
    of_loggers = {suffix[each] for each in doubted if has_table[each]}
    prose = [
        each
        for each in doubted
        if has_table[each] is False or (has_table[each] is None and suffix[each] not in of_loggers)
    ]
    if not prose or len(prose) == len(named):
        return named
    findings.warn(
        "skipped_files",
        f"Skipped {listing([Path(each.source).name for each in prose])}, in which no table of "
        "numbers was found. To read such a file or learn why not, name it too.",
    )
    return [each for each in named if each not in prose]


def _has_a_table(named: Named, options: Options) -> bool | None:
    """Whether a file has numbers, and times or labels beside them. None if it cannot be read."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GameWarning)
        try:
            table = _read(named, options)
        except InputError:
            return None
    kinds = Contents(table, listed(options.missing)).kind.values()
    if len(kinds) < 2 or "number" not in kinds:
        return False
    # A log's lines may hold numbers too, but they are of all lengths.
    return "date" in kinds or bool(table.short.mean() <= 0.5)
