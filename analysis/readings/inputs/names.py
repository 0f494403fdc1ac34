"""Names of sensors and items: which are the same, and in what order they stand."""

import re
from unicodedata import normalize

import numpy as np
import pandas as pd

from ....mechanism.arrays import Ints

_DIGITS = re.compile(r"\d+")
_WIDEST_NUMBER = 20  # digits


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
