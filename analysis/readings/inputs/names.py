"""Names of sensors and items: which are the same, and in what order they stand."""

import re
from collections import defaultdict
from collections.abc import Iterable
from unicodedata import category, normalize

import numpy as np
import pandas as pd

from ....mechanism.arrays import Ints

_DIGITS = re.compile(r"\d+")
_WIDEST_NUMBER = 20  # digits
_PUNCTUATION = "PZC"  # Unicode's classes of punctuation, spaces and invisible characters
_MOST_GROUPS = 10


def tidy(name: object) -> str:
    """Names that look the same are the same, whatever their kind of space or of accent."""
    return " ".join(normalize("NFC", str(name)).split())


def numbered(labels: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The distinct labels as text, s2 before s10, and each label's place among them."""
    codes, distinct = pd.factorize(labels)
    merged, names = pd.factorize(np.array(list(map(tidy, distinct.tolist())), object))
    order = sorted(range(len(names)), key=lambda at: _natural_order(names[at]))
    return names[order], np.argsort(order)[merged[codes]]


def _natural_order(name: str) -> tuple[str, str]:
    return _DIGITS.sub(lambda digits: digits[0].zfill(_WIDEST_NUMBER), name), name


def without_numbers(name: str) -> str:
    """What the names of a series, such as Q1 to Q20, have in common."""
    return _DIGITS.sub("0", name)


def likely_the_same(names: Iterable[str]) -> list[list[str]]:
    """The groups of names that differ only in case, width, spaces or punctuation.

    Digits always count, so 007 is not 7.
    """
    groups = defaultdict(list)
    for name in dict.fromkeys(names):
        folded = normalize("NFKC", name).casefold()
        bare = "".join(each for each in folded if category(each)[0] not in _PUNCTUATION)
        groups[bare or name].append(name)
    return [group for group in groups.values() if len(group) > 1]


def similar_names(names: Iterable[str]) -> str | None:
    """A message if some of these names are likely the same person's."""
    groups = likely_the_same(names)
    if not groups:
        return None
    shown = [" and ".join(map(repr, group)) for group in groups[:_MOST_GROUPS]]
    if len(groups) > _MOST_GROUPS:
        shown.append(f"and {len(groups) - _MOST_GROUPS:,} more")
    return (
        "These names differ only in case, width or punctuation, and are likely the same person or "
        f"sensor: {'; '.join(shown)}. They were kept apart. If they are one, spell them alike."
    )
