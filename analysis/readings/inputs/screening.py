"""Finding values that are no measurements: gap codes, wild readings and stuck sensors.

Distances are in spreads: the range of the middle half of a sensor's distinct values, which a code
cannot widen however often it comes. Missing the truth never condemns a reading, since that would
flatter the error. For the same reason a truth that is only doubtful is named and kept.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....mechanism.arrays import Bools

# 9, 9.9, 99.99 and so on.
_NINES = [
    round(10**digits - 10**-decimals, decimals) for digits in range(1, 10) for decimals in range(4)
]
_CODES = (
    *_NINES,
    *(-code for code in _NINES),
    *(-1, 85, -127, 255, -200, -888, -888.88, -8888, 6999, -6999, 7999, -7999),
    *(327.67, -327.68, 655.35, 3276.7, -3276.8, 6553.5, 32767, -32767, -32768, 65535),
)
"""What loggers and archives write for a gap. One counts only if it is far from other values."""
# Distances from a sensor's middle, in spreads.
_FAR_CODE = 3
_WILD = 8
_WILD_TRUTH = 50
_ABSURD = 1e6
_IMPOSSIBLE = -99  # or less, from a sensor that is otherwise never negative
_FEWEST_DISTINCT = 10  # values that show where a sensor's readings lie
_FEWEST_TO_COMPARE = 20  # distinct values, on a scale fine enough to be at odds with others
_FEWEST_CONSTANT = 5
_STEPS_APART = 3  # of a sensor's smallest steps, between its values and a code
_SHORTEST_RUN = 8
_FALSE_ALARMS = 1e-3


@dataclass(frozen=True, kw_only=True)
class Fault:
    message: str
    """With a place for the values and their lines."""
    left_out: bool = True


FAULTS = {
    "gap_code": Fault(message="Left out as a code for a gap: {}. Name such codes with --missing."),
    "wild_readings": Fault(
        message="Left out as wild, far from the usual values or the other sensors: {}."
    ),
    "stuck": Fault(message="Left out as constant while other sensors moved: {}."),
    "doubtful_truths": Fault(
        message="These truths stand still, or lie far from the usual, while the sensors do not: "
        "{}. They were kept. If they are faults, blank them or name them with --missing.",
        left_out=False,
    ),
}


def screen(cells: pd.DataFrame, truth: int, timed: bool) -> dict[str, Bools]:
    """The cells with each kind of fault. They are sorted by sensor and item, as `truth` is too."""
    value = cells["value"]
    is_truth = (cells["sensor"] == truth).to_numpy()
    ordinary = ~value.isin([0, *_CODES])
    usual = _usual_values(cells[ordinary] if ordinary.any() else cells, cells["sensor"])
    score = (value - usual["middle"]) / usual["spread"]
    size = score.abs()
    code, alone = _gap_codes(cells, usual, score)
    wild = (size > np.where(is_truth, _WILD_TRUTH, _WILD)) & alone & ~code
    # Items that are not times may be sorted by their truth, which then stands still by design.
    rest = ~(code | wild) & (timed | ~is_truth)
    stuck = _stuck(cells[rest], score[rest], usual["grain"][rest] / usual["spread"][rest])
    stuck = stuck.reindex(cells.index, fill_value=False)
    doubtful = is_truth & (stuck | ((size > _WILD) & alone & ~(code | wild)))
    rest &= ~(stuck | is_truth) & (usual["distinct"] >= _FEWEST_TO_COMPARE)
    wild |= _at_odds(cells[rest], usual["spread"][rest]).reindex(cells.index, fill_value=False)
    found = {
        "gap_code": code,
        "wild_readings": wild,
        "stuck": stuck & ~is_truth,
        "doubtful_truths": doubtful,
    }
    return {kind: which.to_numpy(bool) for kind, which in found.items() if which.any()}


def _gap_codes(
    cells: pd.DataFrame, usual: pd.DataFrame, score: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """Which cells are codes for a gap, and which stray far further than any other sensor does."""
    value = cells["value"]
    size = score.abs()
    codelike = value.isin(_CODES)
    zero = value == 0
    # A far value that keeps coming back is a code, even if no list has it or real values lie near.
    far = size > np.where(codelike, _FAR_CODE, _WILD)
    seen = cells[far].drop_duplicates(["value", "item"])["value"]
    recurs = far & value.isin(seen[seen.duplicated()])
    support = _support(cells, score.mask(codelike | (recurs & ~zero), 0.0), usual["middle"])
    # Zero is often real, so another sensor's zero, or its reading next to nothing, vouches for it.
    least = value.abs().mask(zero).groupby(cells["item"]).transform("min")
    support = support.mask(zero & (least < usual["middle"].abs() / 4), np.inf)
    alone = (5 * support < size) | (size > _ABSURD)

    beyond = np.maximum(usual["least"] - value, value - usual["most"]) / usual["spread"]
    impossible = (value <= _IMPOSSIBLE) & (usual["least"] >= 0)
    outside = (2 * support < size) & ((beyond > np.where(zero, 1, 2)) | impossible)
    code = (codelike & outside) | (recurs & alone) | _near_codes(cells, usual, score)
    # A sensor's zeros are all codes or all real. If it reads nothing else, it is stuck.
    zeros = pd.DataFrame({"outside": outside.astype(float).where(zero), "share": zero})
    zeros = zeros.groupby(cells["sensor"]).transform("mean")
    return code.mask(zero, (zeros["outside"] > 0.5) & (zeros["share"] < 1)), alone


def _near_codes(cells: pd.DataFrame, usual: pd.DataFrame, score: pd.Series) -> pd.Series:
    """Codes just outside a sensor's values, such as −1, while the others read as ever."""
    value = cells["value"]
    negatives = value.where(value < 0).groupby(cells["sensor"]).transform("nunique")
    wrong_sign = (value < 0) & (value % 1 == 0) & (negatives == 1)
    codelike = value.isin(_CODES) | wrong_sign
    beyond = np.maximum(usual["least"] - value, value - usual["most"])
    apart = beyond > _STEPS_APART * usual["grain"]
    wrong_sign |= (value < 0) & (usual["least"] >= 0)
    suspect = codelike & (apart | wrong_sign) & (usual["distinct"] >= _FEWEST_TO_COMPARE)
    if not suspect.any():
        return suspect
    # The share of the way to the code that the item's other values go.
    followed = score.mask(codelike).groupby(cells["item"]).transform("mean") / score
    followed = followed.mask(followed.isna() & apart & wrong_sign, 0.0)
    by_code = followed[suspect].groupby([cells["sensor"][suspect], value[suspect]])
    code = (by_code.transform("median") < 0.5) & (by_code.transform("size") > 1)
    return code.reindex(cells.index, fill_value=False)


def _usual_values(cells: pd.DataFrame, sensors: pd.Series) -> pd.DataFrame:
    """For each entry of `sensors`, where its values lie; or the crowd's, if it has too few."""

    def described(distinct: pd.DataFrame) -> pd.DataFrame:
        values = distinct.groupby("sensor")["value"]
        levels = values.quantile([0, 0.25, 0.5, 0.75, 1], interpolation="nearest").unstack()
        spread = levels[0.75] - levels[0.25]
        return pd.DataFrame(
            {
                "least": levels[0],
                "middle": levels[0.5],
                "most": levels[1],
                "spread": spread.where(spread > 0, np.inf),
                "distinct": values.size(),
            }
        )

    distinct = cells[["sensor", "value"]].drop_duplicates()
    own = described(distinct).reindex(range(sensors.max() + 1))
    few = ~(own["distinct"] >= _FEWEST_DISTINCT)
    if few.any():
        crowd = described(distinct.assign(sensor=0).drop_duplicates())
        own.loc[few] = crowd.to_numpy()[0]
    jumps = cells.groupby("sensor")["value"].diff().abs()
    own["grain"] = jumps[jumps > 0].groupby(cells["sensor"]).min()
    return own.iloc[sensors].set_axis(sensors.index)


def _support(cells: pd.DataFrame, score: pd.Series, middle: pd.Series) -> pd.Series:
    """How far other sensors stray to the same side on each cell's item. A real event moves all."""
    side = 2 * cells["item"] + (cells["value"] > middle)  # a number for each side of each item
    size = score.abs()
    size = size.where(size > 1, 0.0)
    furthest = size.groupby(side).transform("max")
    leader = cells["sensor"].where(size == furthest).groupby(side).transform("min")
    leads = cells["sensor"] == leader
    next_furthest = size.mask(leads, 0.0).groupby(side).transform("max")
    return furthest.mask(leads, next_furthest)


def _at_odds(cells: pd.DataFrame, spread: pd.Series) -> pd.Series:
    """Readings that miss their item's median by ten times what the sensor seldom exceeds."""
    by_item = cells.groupby("item")["value"]
    agreed = by_item.transform("median").where(by_item.transform("size") >= 3)
    miss = cells["value"] - agreed
    miss = (miss - miss.groupby(cells["sensor"]).transform("median")).abs()
    seldom = miss.groupby(cells["sensor"]).quantile(0.9).reindex(cells["sensor"]).to_numpy()
    # At an unusual item, a sensor with a gain of its own misses by much and is still sound.
    return (miss > 10 * seldom) & (miss > spread + (agreed - agreed.median()).abs())


def _stuck(cells: pd.DataFrame, score: pd.Series, grain: pd.Series) -> pd.Series:
    """Runs of one value that are too long for chance, while the other sensors move."""
    sensor = cells["sensor"]
    value = cells["value"]
    starts = (sensor.diff() != 0) | (value.diff() != 0)
    run = starts.cumsum()
    length = run.groupby(run).transform("size")
    count = sensor.groupby(sensor).transform("size")
    constant = (length == count) & (count >= _FEWEST_CONSTANT)
    long = constant | (length >= _SHORTEST_RUN)
    if not long.any():
        return long
    # Coarse or clipped sensors repeat themselves anyway, as do raters with a favourite answer.
    repeats = (length > 1)[starts & ~long].groupby(sensor).mean().reindex(sensor, fill_value=0)
    own = (value.groupby([sensor, value]).transform("size") - length) / (count - length + 1)
    common = (value.groupby(value).transform("size") - length) / (len(value) - length + 1)
    chance = np.maximum(np.maximum(own, common), repeats.to_numpy()) ** (length - 1)
    by_item = score.groupby(cells["item"])
    others = (by_item.transform("sum") - score) / (by_item.transform("size") - 1)
    moved = others.groupby(run).transform("std") > np.maximum(2 * grain, 0.1)
    return long & (chance * (count - length + 1) < _FALSE_ALARMS) & (constant | moved)
