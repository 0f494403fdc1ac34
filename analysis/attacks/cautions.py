"""What the results of `stress` and `harden` both take care to say, or not to say."""

from math import ceil, floor, log10

import pandas as pd

_ROUNDING_ERROR = 1e-12


def without_dust(figures: pd.Series, unit: float) -> pd.Series:
    """Zero for each figure that is only a rounding error, among figures of the size of `unit`."""
    return figures.mask(figures.abs() < _ROUNDING_ERROR * unit, 0.0)


def lone_attacker(cells: pd.DataFrame, where: str = "") -> str:
    """A warning if the largest ring in these cells is one sensor; or "". `where` is a phrase."""
    if cells["attackers"].max() != 1:
        return ""
    said = (
        f"The largest ring played{where} was one sensor, which cannot collude. So this does not "
        "show whether colluding pays."
    )
    recruits = cells["recruits"].min()
    if not recruits >= 2:  # old results do not record it
        return said
    scale = 10 ** (1 - floor(log10(2 / recruits)))  # for two significant digits
    share = ceil(2 * scale / recruits) / scale
    return f"{said} For a ring of two among {recruits:,.0f} recruits, give --share {share:g}."
