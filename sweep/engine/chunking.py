"""How a grid is cut: into chunks, solved and read at once, and shards, one task and one file each."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sweep.variables import REGIME, Variable, kept_variables

Shape = tuple[int, ...]
Block = tuple[slice, ...]

# Enough to hide the cost of Python, and few enough that a chunk's buffers stay in the cache.
CHUNK_POINTS = 2**16
CHUNK_BYTES = 12 * 2**20
# A small grid is still cut into this many chunks, so that several cores share it.
FEW_CHUNKS = 16
# Below this many points a task costs more in Python than in the kernel, unless the model is slow.
WORTH_A_TASK = 600
# A plane at one value of an axis that is never cut would read every chunk.
FIRST_CUTS = 3


@dataclass(frozen=True)
class Layout:
    axes: tuple[str, ...]
    shape: Shape
    chunk: Shape
    chunks_per_shard: Shape
    branches: int  # 0 where nothing is kept by branch
    states: int
    modes: int
    variables: tuple[Variable, ...]
    labels: tuple[str, ...] = ()  # the coordinates that are not dimensions

    @classmethod
    def choose(
        cls,
        grid: dict[str, int],
        *,
        branches: int,
        states: int,
        modes: int,
        most_points: float,
        variables: tuple[Variable, ...] = (),
    ) -> Self:
        """Cut the grid. The cut depends on the model and the grid alone, never on timing or the number of workers.

        `most_points` is what the solver method can do in a fraction of a second.
        """
        shape = tuple(grid.values())
        variables = variables or kept_variables(by_branch=branches > 0)
        whole = cls(tuple(grid), shape, shape, (1,) * len(shape), branches, states, modes, variables)
        most = int(min(CHUNK_POINTS, CHUNK_BYTES // whole.bytes_per_point, most_points))
        least = max(most // FEW_CHUNKS, min(most // 4, WORTH_A_TASK))
        chunk = _shrink(shape, min(most, max(least, whole.points // FEW_CHUNKS)))
        counts = _cover(shape, chunk)
        # Tasks grow longer and more numerous together, so that neither overwhelms a scheduler or a disk.
        per_shard = _shrink(counts, math.isqrt(math.prod(counts)) // 2)
        return replace(whole, chunk=chunk, chunks_per_shard=per_shard)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        tuples: dict[str, Any] = {
            name: tuple(item) for name, item in fields.items() if isinstance(item, list)
        }
        if "variables" in fields:
            tuples["variables"] = tuple(map(Variable.from_json, fields["variables"]))
        else:
            tuples["variables"] = kept_variables(by_branch=fields["branches"] > 0)
        return cls(**fields | tuples)

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"variables": [variable.to_json() for variable in self.variables]}

    @property
    def keep(self) -> str:
        return keep_text(self.variables)

    @property
    def has_regime(self) -> bool:
        return any(variable.name == REGIME.name for variable in self.variables)

    def leading_shape(self, variable: Variable) -> Shape:
        lengths = {"branch": self.branches, "state": self.states, "mode": self.modes}
        return tuple(lengths[dimension] for dimension in variable.leading)

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def bytes_per_point(self) -> int:
        return sum(
            math.prod(self.leading_shape(variable)) * np.dtype(variable.dtype).itemsize
            for variable in self.variables
        )

    @property
    def shard(self) -> Shape:
        return tuple(edge * count for edge, count in zip(self.chunk, self.chunks_per_shard, strict=True))

    @property
    def chunk_counts(self) -> Shape:
        return _cover(self.shape, self.chunk)

    @property
    def n_chunks(self) -> int:
        return math.prod(self.chunk_counts)

    @property
    def n_shards(self) -> int:
        return math.prod(_cover(self.shape, self.shard))

    def shards(self) -> Iterator[Shape]:
        return _positions(_cover(self.shape, self.shard))

    def blocks(self) -> Iterator[Block]:
        return map(self.block, _positions(self.chunk_counts))

    def block(self, chunk_position: Shape) -> Block:
        """Return the grid points of one chunk."""
        return tuple(
            slice(index * edge, min((index + 1) * edge, length))
            for index, edge, length in zip(chunk_position, self.chunk, self.shape, strict=True)
        )

    def blocks_in(self, shard: Shape) -> Iterator[tuple[int, Block]]:
        """Each chunk of a shard that lies on the grid, after its slot in the shard's index."""
        for slot, offsets in enumerate(_positions(self.chunks_per_shard)):
            steps = zip(shard, self.chunks_per_shard, offsets, strict=True)
            block = self.block(tuple(index * count + offset for index, count, offset in steps))
            if all(part.start < part.stop for part in block):
                yield slot, block


def keep_text(variables: tuple[Variable, ...]) -> str:
    """As `--keep` would ask for them."""
    names = [variable.name for variable in variables]
    for word in ("all", "summary"):
        usual = [variable.name for variable in kept_variables(by_branch=word == "all")]
        if set(usual) <= set(names):
            return ",".join([word, *(name for name in names if name not in usual)])
    return ",".join(names)


def shape_of(block: Block) -> Shape:
    return tuple(part.stop - part.start for part in block)


def place(values: NDArray[Any], target: NDArray[Any], block: Block) -> None:
    """Copy results, whose last dimension is the point, into a block of the target's last dimensions."""
    target[(slice(None),) * (values.ndim - 1) + block] = values.reshape(values.shape[:-1] + shape_of(block))


def _shrink(shape: Shape, most: int) -> Shape:
    """Halve edges until the box fits: each in turn for a few rounds, and then always the longest."""
    edges, cuts = list(shape), [0] * len(shape)
    while math.prod(edges) > max(most, 1):
        *_, axis = min(
            (min(cuts[axis], FIRST_CUTS), -edge, axis) for axis, edge in enumerate(edges) if edge > 1
        )
        edges[axis] = -(-edges[axis] // 2)
        cuts[axis] += 1
    return tuple(edges)


def _cover(shape: Shape, box: Shape) -> Shape:
    return tuple(-(-length // edge) for length, edge in zip(shape, box, strict=True))


def _positions(counts: Shape) -> Iterator[Shape]:
    return itertools.product(*map(range, counts))
