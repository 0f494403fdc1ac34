"""Finding a table's header among its first rows, and matching it to the known columns."""

import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from rapidfuzz.distance import OSA

from ...mechanism.errors import GameWarning, InputError, suggestion
from .cells import MAX_COLUMNS, Cells, as_text
from .numbers import GAPS, NUMBER

HEAD_ROWS = 100  # the header is sought among this many rows that are not blank

_MOST_LISTED = 24  # names in one message
_LONGEST_SHOWN = 60  # characters of a name or a cell in a message
_LONG_NAME = 8  # letters from which a name may be misspelt twice
_STRAY = 20  # blank cells after which another no longer belongs to the row

DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1(\d\d?|\d{4})([ T]\d\d?:.*)?")


class Row(NamedTuple):
    line: int
    """The number of the line on which it starts."""
    cells: list[Any]


class _Candidate(NamedTuple):
    """How much a row looks like the header. Earlier fields count for more."""

    sure_names: int
    above_numbers: bool
    several_cells: bool
    shape: tuple[int, ...]
    """For a row of words: its width, its known names, its share of words, a row right below."""
    earliness: int
    known_names: int


def header_key(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def locate_header(rows: Iterable[Row], known: Collection[str]) -> tuple[list[Row], int]:
    """The first rows from the header on (none if all are blank), and its count of known names."""
    head: list[Row] = []
    filled_rows = 0
    cells_seen = 0
    for row in rows:
        cells = list(map(as_text, row.cells))
        # One blank row stands for any number of them.
        if any(cells) or (head and any(head[-1].cells)):
            head.append(Row(row.line, cells))
            filled_rows += any(cells)
            cells_seen += len(cells)
        if filled_rows >= HEAD_ROWS or cells_seen > 3 * MAX_COLUMNS:
            break
    if not head:
        return [], 0
    position, hits = _find_header([row.cells for row in head], known)
    return head[position:], hits


def _find_header(rows: Sequence[Sequence[str]], known: Collection[str]) -> tuple[int, int]:
    """The header's position among rows of trimmed cells, and how many known columns it has.

    Two known names settle it, as does one in a row as wide as the data. Failing that, it is the
    widest row of words above the numbers.
    """
    keys = {header_key(name) for name in known}
    candidates = []
    in_body = False
    data_width = sum(map(bool, rows[-1]))
    for position, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        if not filled:
            continue
        words = [cell for cell in filled if not is_value(cell)]
        hits = len(keys.intersection(map(header_key, words)))
        width = _width(row)
        wordy = hits > 0 or 2 * len(words) > len(filled)
        # A title is often set off by a blank row; a header seldom is.
        attached = position + 1 < len(rows) and any(rows[position + 1])
        shape = (width, hits, len(words) - len(filled), attached) if wordy else ()
        heads_data = len(words) == data_width > 1 and attached and not in_body
        candidates.append(
            _Candidate(
                sure_names=hits if hits > 1 or heads_data else 0,
                above_numbers=not in_body,
                several_cells=width > 1,
                shape=shape,
                earliness=-position,
                known_names=hits,
            )
        )
        in_body = in_body or (len(filled) > 1 and not words)
    best = max(candidates)
    chosen = -best.earliness
    if best.known_names == 0:
        # One known name alone on its row heads a one-column table, unless it is a title.
        for position, row in enumerate(rows[:chosen]):
            alone = len(row) == 1 and header_key(row[0]) in keys
            if alone and all(map(is_value, rows[chosen])) and any(rows[position + 1]):
                return position, 1
    return chosen, best.known_names


def _width(row: Sequence[str]) -> int:
    """How far a row's cells reach, without any stray one far to their right."""
    width = 0
    for index, cell in enumerate(row, 1):
        if cell and (not width or index - width <= _STRAY):
            width = index
    return width


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a mark for a gap, and so no word."""
    return cell.lower() in GAPS or bool(NUMBER.fullmatch(cell) or DATE.fullmatch(cell))


def check_is_header(cells: Cells, known: Collection[str]) -> None:
    """Guard against taking a first row of data for names. Sensors may be numbered, though."""
    place = cells.header_place
    filled = [header for header in cells.headers if header]
    values = [header for header in filled if is_value(header)]
    if not values or set(map(header_key, filled)) & set(map(header_key, known)):
        return
    whole = all(header.isdigit() for header in values)
    recurs = False
    if len(values) < len(filled):
        # Words beside numbers are data if the rows below have them in the same places.
        below = cells.body.head(1000).astype(object).fillna("").map(as_text)
        pairs = [(header, below[at]) for at, header in enumerate(cells.headers) if header]
        if below.empty or any(is_value(top) != is_value(rest.iloc[0]) for top, rest in pairs):
            return
        recurs = any(top in rest.to_numpy() for top, rest in pairs if not is_value(top))
    if recurs or not whole:
        raise InputError(
            f"{place} holds data, not column names: the header is missing. Add a header row "
            "above it."
        )
    warnings.warn(
        f"{place} holds {'' if len(values) < len(filled) else 'only '}numbers and was read as "
        "the column names. If it is data, add a header row above it.",
        GameWarning,
        stacklevel=2,
    )


def name_columns(
    headers: dict[int, str], known: Collection[str], keep_others: bool, place: str
) -> dict[str, int]:
    """The position of each column to keep, under its canonical name if it has one."""
    canonical = {header_key(name): name for name in known if not name.endswith(".")}
    kept: dict[str, int] = {}
    others = []
    for position, header in headers.items():
        name = canonical.get(header_key(header))
        stem, dot, rest = header.partition(".")
        numbered = rest.isdigit()  # as pandas marks duplicates
        if rest and not numbered and header_key(stem) + dot in known:
            name = header_key(stem) + dot + rest.strip()
        if name is None:
            others.append(header)
            if not keep_others:
                continue
            name = header
        if name in kept:
            raise InputError(
                f"{place}: columns {kept[name] + 1} and {position + 1} are both {name!r}. "
                "Rename or remove one."
            )
        kept[name] = position

    absent = {key: name for key, name in canonical.items() if name not in kept}
    for name, near in _near_misses(others, absent).items():
        hint = suggestion(name, [name])
        if not keep_others:
            raise InputError(f"{place}: unknown column {near[0]!r}. {hint} Rename or remove it.")
        if len(near) == 1:  # "sensor1", "sensor2", … are a series, not slips
            message = f"{place}: {near[0]!r} was kept as a column of its own. {hint}"
            warnings.warn(message, GameWarning, stacklevel=2)
    if not kept:
        raise InputError(
            f"{place}: no known column among {listing(others) or 'the headers'}. The table needs "
            f"a header row, separated by commas, semicolons or tabs. {suggestion('', known)}"
        )
    return kept


def _near_misses(headers: list[str], absent: dict[str, str]) -> dict[str, list[str]]:
    """The headers that may be slips for each absent column. `absent` has those by their keys."""
    misspelt = defaultdict(list)
    for header in headers:
        bare = header_key(re.sub(r"[(\[].*", "", header))  # "scale (EUR)" means scale
        for key, name in absent.items():
            # A ratio of similarity would take "country" for "count", so edits are counted.
            if OSA.distance(bare, key) <= (1 if len(key) < _LONG_NAME else 2):
                misspelt[name].append(header)
                break
    return misspelt


def listing(names: Sequence[str]) -> str:
    """Names in quotation marks, for a message."""
    shown = [repr(name[:_LONGEST_SHOWN]) for name in names[:_MOST_LISTED]]
    if len(names) > _MOST_LISTED:
        shown.append("…")
    return ", ".join(shown)


def shortened(cell: object) -> str:
    """A cell in quotation marks, for a message."""
    text = str(cell)
    return repr(text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…")
