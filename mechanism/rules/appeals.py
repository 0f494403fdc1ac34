"""What becomes of the sensors that monitoring's tests accuse, given that a majority may be lying.

An accused sensor that is one of a camp (see `camps`) is judged with that camp:

- if the honest readings clearly side with the camp, the other side is evicted in its place;
- if they are not clear yet and the camp could be truthful, the case waits for more of them;
- if there are none, or waiting has not helped, it is evicted and the split is put on record.

Nobody is evicted here unless a test has accused someone. When all are truthful, that accusation is
already the false alarm whose chance is bounded, so appeals use none of the false alarm rate.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import log

import numpy as np

from ..arrays import Floats
from .camps import Rounds, Split, split_around
from .residuals import REPORTS

_UPHOLD = log(100)
_OVERTURN = log(1000)
"""The log odds that the honest readings must give against a camp, or for it, to settle its case."""
_CLEARLY_IN_CAMP = log(1000)
"""The log likelihood ratio by which a sensor is accused along with its camp."""
_LEAST_SHARE = 0.05
"""A lone sensor, or a camp with a smaller share of effort, waits only if the readings favour it."""
_PATIENCE = 256
"""A minority waits at most this many rounds, unless the readings favour it."""
_MOST_HEARINGS = 3
"""Camps that are looked for at once. Beyond them the accused are taken to have acted alone."""

_MOST_KEPT = 256
_FEWEST_KEPT = 16
_KEPT_ENTRIES = 2**21
"""As many rounds are kept, between those limits, as make this many sensor-rounds."""


@dataclass(frozen=True)
class Charge:
    """What a test holds against a sensor."""

    report: int
    """The place in `REPORTS` of the report that gave it away."""
    fault: str

    @property
    def reason(self) -> str:
        return f"its {REPORTS[self.report]} {self.fault}"


@dataclass
class Ruling:
    """The outcome of one round's accusations."""

    evicted: dict[int, Charge]
    overturned: bool = False
    """Whether a camp was cleared, and its opponents evicted."""
    voids_evidence: bool = False
    """Whether the evidence so far may have been gathered against the wrong camp."""
    doubts: list[str] = field(default_factory=list)
    """A sentence for each new split in which a camp is evicted that may be the truthful one."""


class Appeals:
    """Keeps the latest rounds, and looks at them only when someone is accused."""

    def __init__(self, sensors: int, honest_precision: float) -> None:
        self._honest_precision = honest_precision
        kept = int(np.clip(_KEPT_ENTRIES // sensors, _FEWEST_KEPT, _MOST_KEPT))
        self._values = np.zeros((len(REPORTS), kept, sensors))
        self._effort = np.zeros((kept, sensors))
        self._honest = np.full(kept, np.nan)
        self._rounds = 0
        self._waiting_since: int | None = None
        self._has_spared = False
        """Whether a case has been put off since the last eviction."""
        self._doubted = np.zeros(sensors, bool)
        """The members of camps whose split is on record already."""

    def record(self, values: Floats, effort: Floats, honest: Floats) -> None:
        """Keep some rounds, in place of the oldest. `values` has both reports, as measurements."""
        places = np.arange(self._rounds, self._rounds + len(honest)) % len(self._honest)
        self._values[:, places] = values
        self._effort[places] = effort
        self._honest[places] = honest
        self._rounds += len(honest)

    def drop(self, leaving: Iterable[int]) -> None:
        """These sensors belong to no later camp."""
        self._effort[:, list(leaving)] = 0.0

    def hear(self, accused: Mapping[int, Charge], clearest_first: Iterable[int]) -> Ruling:
        """Decide who is evicted, camp by camp."""
        ruling = Ruling(evicted=dict(accused))
        unheard = list(clearest_first)
        for _ in range(_MOST_HEARINGS):
            if not unheard or ruling.overturned:
                break
            row = unheard.pop(0)
            report = accused[row].report
            split = split_around(row, self._kept_rounds(report))
            if split is not None:
                self._judge(split, report, ruling)
                unheard = [other for other in unheard if not split.camp.members[other]]
        if ruling.evicted:
            ruling.voids_evidence = ruling.overturned or self._has_spared
            self._has_spared = False
        return ruling

    def camp_of(self, suspect: int, report: int) -> dict[int, Charge]:
        """Charges against those who are clearly in this sensor's camp, if that is a minority."""
        split = split_around(suspect, self._kept_rounds(report))
        if split is None or split.share >= 1 / 2:
            return {}
        clear = split.camp.members & (split.leaning() >= _CLEARLY_IN_CAMP)
        charge = Charge(report, "goes with a camp that errs together")
        return dict.fromkeys(np.flatnonzero(clear).tolist(), charge)

    def _kept_rounds(self, report: int) -> Rounds:
        filled = slice(self._rounds)
        return Rounds(
            values=self._values[report, filled],
            effort=self._effort[filled],
            honest=self._honest[filled],
        )

    def _judge(self, split: Split, report: int, ruling: Ruling) -> None:
        """Change the ruling, which so far evicts the accused, as this split warrants."""
        support = split.support(self._honest_precision)
        if support >= _OVERTURN:
            self._waiting_since = None
            _spare_camp(split, ruling)
            _evict_rest(split, report, ruling)
        elif support <= -_UPHOLD:
            self._waiting_since = None
        elif split.camp_could_be_truthful():
            if self._waits(split, support):
                self._has_spared = True
                _spare_camp(split, ruling)
            elif _is_sizeable(split):
                self._note_doubt(split, ruling)

    def _waits(self, split: Split, support: float) -> bool:
        """Whether an unsettled case should wait for more honest readings."""
        if support > 0:
            return True
        if not (self._honest_precision and _is_sizeable(split)):
            return False
        if self._waiting_since is None:
            self._waiting_since = self._rounds
        is_majority = split.share > 1 / 2
        return is_majority or self._rounds - self._waiting_since < _PATIENCE

    def _note_doubt(self, split: Split, ruling: Ruling) -> None:
        members = split.camp.members
        if not self._doubted[members].any():
            why = "no honest sensor says which is right"
            if self._honest_precision:
                why = "the honest readings are too few or too noisy to say which is right"
            ruling.doubts.append(
                f"{split.camp.size:,} sensors with {split.share:.0%} of the effort agree with each "
                f"other and not with the other {split.rest.size:,}, and {why}"
            )
        self._doubted |= members


def _is_sizeable(split: Split) -> bool:
    return split.camp.size > 1 and split.share >= _LEAST_SHARE


def _spare_camp(split: Split, ruling: Ruling) -> None:
    members = split.camp.members
    ruling.evicted = {row: charge for row, charge in ruling.evicted.items() if not members[row]}


def _evict_rest(split: Split, report: int, ruling: Ruling) -> None:
    """Evict those who are clearly on the other side. The tests will see to any who are left."""
    clear = split.rest.members & (split.leaning() <= -_UPHOLD - log(split.rest.size))
    charge = Charge(report, "sides with a camp that the honest sensor contradicts")
    for row in np.flatnonzero(clear).tolist():
        ruling.evicted.setdefault(row, charge)
        ruling.overturned = True
