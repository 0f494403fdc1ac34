"""The costs of a whole roster, whatever families it mixes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from .curves import Curves, Pieces
from .sampled import Function
from .samples import Samples
from .smooth import Linear, Log, Power, Quadratic, Saturating
from .tabulated import Table


class Block(NamedTuple):
    """The sensors of a roster whose costs are of one family."""

    rows: Ints
    """Their places in the roster, in rising order."""
    curves: Curves


class CostKind(NamedTuple):
    """A cost that a scenario can name."""

    keys: tuple[str, ...]
    build: Callable[..., Curves]
    """Takes an array for each key, and one for `startup`."""


def _samples(
    sample_precision: Floats, sample_cost: Floats, max_samples: Floats, startup: Floats
) -> Samples:
    return Samples(
        max_effort=max_samples * sample_precision,
        scale=sample_cost,
        startup=startup,
        step=sample_precision,
    )


COST_KINDS: Mapping[str, CostKind] = {
    "quadratic": CostKind(("scale", "max_effort"), Quadratic),
    "linear": CostKind(("scale", "max_effort"), Linear),
    "power": CostKind(("scale", "exponent", "max_effort"), Power),
    "log": CostKind(("scale", "knee", "max_effort"), Log),
    "saturating": CostKind(("scale", "knee", "max_effort"), Saturating),
    "samples": CostKind(("sample_precision", "sample_cost", "max_samples"), _samples),
    "table": CostKind(("efforts", "costs"), Table.build),
}
FUNCTION_KIND = CostKind(("max_effort",), Function.sample)


class Costs:
    """The cost curves of n sensors. In every array, the last axis runs over the sensors."""

    def __init__(self, blocks: Sequence[tuple[Ints, Curves]]) -> None:
        """Each block gives the rows, in rising order, that its curves describe."""
        self._blocks = [Block(rows, curves) for rows, curves in blocks if len(rows)]
        self._count = sum(len(rows) for rows, _ in blocks)
        for _, curves in self._blocks:
            for values in curves.parameters().values():
                values.flags.writeable = False

    def __len__(self) -> int:
        return self._count

    def _gather(self, method: str, *arguments: Any, dtype: type = float) -> Any:
        """Call a method of every block on its share of each array, and join the answers."""
        if len(self._blocks) == 1:
            return getattr(self._blocks[0].curves, method)(*arguments)
        arrays = (value.shape for value in arguments if isinstance(value, np.ndarray))
        joined: Any = np.empty(np.broadcast_shapes((self._count,), *arrays), dtype)
        for rows, curves in self._blocks:
            share = (a[..., rows] if isinstance(a, np.ndarray) else a for a in arguments)
            joined[..., rows] = getattr(curves, method)(*share)
        return joined

    def _floats(self, method: str, *arguments: Floats | float) -> Floats:
        joined: Floats = self._gather(method, *arguments)
        return joined

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """For each sensor, the number of its block and its place in that block."""
        block = np.empty(self._count, int)
        place = np.empty(self._count, int)
        for number, (rows, _) in enumerate(self._blocks):
            block[rows] = number
            place[rows] = np.arange(len(rows))
        return block, place

    def take(self, rows: Ints) -> "Costs":
        """The costs of these sensors, in this order."""
        if len(self._blocks) == 1:
            return Costs([Block(np.arange(len(rows)), self._blocks[0].curves.take(rows))])
        block_of, place_of = self._places
        blocks_wanted = block_of[rows]
        taken = []
        for number, block in enumerate(self._blocks):
            new_rows = np.flatnonzero(blocks_wanted == number)
            taken.append(Block(new_rows, block.curves.take(place_of[rows[new_rows]])))
        return Costs(taken)

    def scaled(self, factor: Floats | float) -> "Costs":
        """These costs times one factor, or times a factor for each sensor."""
        factors = np.broadcast_to(factor, self._count)
        return Costs([(rows, curves.scaled(factors[rows])) for rows, curves in self._blocks])

    @cached_property
    def max_effort(self) -> Floats:
        """The most that each sensor can do."""
        top = self.snap(np.full(self._count, np.inf))
        top.flags.writeable = False
        return top

    @cached_property
    def discrete(self) -> Bools:
        """Whether each sensor can make only separate efforts."""
        return self.least_effort() > 0

    @cached_property
    def power(self) -> Floats:
        """The exponent where the cost is scale·ξ^exponent beyond `startup`; otherwise 0."""
        return self._floats("power")

    @cached_property
    def without_startup(self) -> "Costs":
        """This very object if no formula has a `startup`. Tables and functions keep theirs."""
        if not any(curves.has_startup for _, curves in self._blocks):
            return self
        return Costs(
            [(rows, replace(curves, startup=np.zeros(len(rows)))) for rows, curves in self._blocks]
        )

    def __call__(self, effort: Floats) -> Floats:
        """What these efforts cost."""
        return self._floats("cost", effort)

    def slope(self, effort: Floats) -> Floats:
        """The marginal cost, without `startup`."""
        return self._floats("slope", effort)

    def snap(self, effort: Floats) -> Floats:
        """The nearest efforts that the sensors are able to make."""
        return self._floats("snap", effort)

    def least_effort(self) -> Floats:
        """The smallest effort above zero; 0 where effort is continuous."""
        return self._floats("least_effort")

    def best_effort(self, weight: Floats, prior: float, prefer: Floats | None = None) -> Floats:
        """The effort that maximises −weight/(prior + ξ) − c(ξ); `prefer` wins a tie."""
        if prefer is None:
            return self._floats("best_effort", weight, prior)
        return self._floats("favoured_effort", weight, prior, prefer)

    # The rest serves recruiting; `Curves` describes each method.

    def meets_condition(self, prior: float) -> Bools:
        met: Bools = self._gather("meets_condition", prior, dtype=bool)
        return met

    def resolution(self) -> Floats:
        return self._floats("resolution")

    def effort_at_price(self, price: float, low: Floats, high: Floats) -> Floats:
        return self._floats("effort_at_price", price, low, high)

    def supporting_slope(self, effort: Floats, prior: float) -> Floats:
        return self._floats("supporting_slope", effort, prior)

    def full_effort_slope(self, prior: float) -> Floats:
        return self._floats("full_effort_slope", prior)

    def pieces(self, prior: float, strict: bool) -> Pieces:
        return self._pieces("pieces", prior, strict)

    def all_pieces(self) -> Pieces:
        return self._pieces("all_pieces")

    def _pieces(self, method: str, *arguments: Any) -> Pieces:
        parts = [(rows, getattr(curves, method)(*arguments)) for rows, curves in self._blocks]
        return Pieces.join([part._replace(owner=rows[part.owner]) for rows, part in parts])

    def digest(self) -> bytes:
        """Equal only for equal costs, in the same order."""
        whole = sha256()
        for rows, curves in self._blocks:
            whole.update(sha256(rows.tobytes()).digest())
            whole.update(sha256(curves.identity()).digest())
        return whole.digest()

    def twins(self) -> Ints:
        """For each sensor, the first in the roster that has the very same cost."""
        first = np.arange(self._count)
        for rows, curves in self._blocks:
            if len(np.unique(curves.scale)) == len(rows):
                continue
            # Sorting by every parameter puts twins in runs, each in roster order.
            columns = np.array(list(curves.parameters().values()))
            order = np.lexsort(columns)
            starts_a_run = np.append(True, np.diff(columns[:, order]).any(axis=0))
            leaders = rows[order[starts_a_run]]
            first[rows[order]] = leaders[np.cumsum(starts_a_run) - 1]
        return first
