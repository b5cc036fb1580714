"""What every solver method provides, and the parts that methods share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from threading import Lock
from typing import ClassVar, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from sweep.algebra.proof.prove import States
from sweep.algebra.system import System
from sweep.arrays import FloatArray, FloatOrArray, IndexArray
from sweep.kernels.compiled_model import CompiledModel, Locator
from sweep.kernels.given import given_locator
from sweep.kernels.jit.interpreter import ArrayFunction
from sweep.kernels.plans import ModelPlan
from sweep.kernels.solutions import Solutions
from sweep.scenario.model import Model

StatusFlags: TypeAlias = NDArray[np.uint8]
Key = TypeVar("Key", bound=Hashable)
Built = TypeVar("Built")


@dataclass(frozen=True)
class Problem:
    """What a method is prepared from."""

    model: Model
    system: System
    plan: ModelPlan
    key: str  # names the system in the disk cache
    plan_key: str  # and this, the system with its plan


class Method(ABC):
    """A way to locate every equilibrium. The shared kernel then judges them and writes the results."""

    name: ClassVar[str]  # as results and stores give it
    exhaustive: ClassVar[bool]  # whether it can guarantee its list

    cost = 1  # roughly the time of a point, relative to the fastest method's
    complete: bool  # whether it does so for this model
    guarantee: str
    n_branches: int  # equilibria to make room for at each point
    _system: System
    _compiled: CompiledModel

    @classmethod
    @abstractmethod
    def prepare(cls, problem: Problem) -> Self | None:
        """Set the method up for a model, or return None if it does not apply."""

    @abstractmethod
    def solve(self, columns: Sequence[FloatOrArray], out: Solutions, exact_fallback: bool) -> StatusFlags:
        """Fill `out` from a number or an array for each of the system's inputs."""

    def judge(self, columns: Sequence[FloatOrArray], equilibria: Sequence[States], out: Solutions) -> None:
        """Fill `out` from each point's equilibria, found elsewhere."""
        self._compiled.run(given_locator(self._system, equilibria), columns, out)

    def most_points(self) -> float:
        """Count the points solved in a fraction of a second. That bounds a chunk, and the wait after Ctrl-C."""
        return math.inf


class PointBatch:
    """A batch and its results, parts of which can be solved again."""

    def __init__(
        self,
        compiled: CompiledModel,
        columns: Sequence[FloatOrArray],
        out: Solutions,
        status_flags: StatusFlags,
    ) -> None:
        self._compiled, self._columns, self.out, self.status_flags = compiled, columns, out, status_flags

    def inputs(self, indices: IndexArray) -> FloatArray:
        table = np.empty((len(self._columns), len(indices)))
        for row, column in zip(table, self._columns, strict=True):
            row[:] = column[indices] if isinstance(column, np.ndarray) else column
        return table

    def solve(self, locator: Locator, indices: IndexArray) -> None:
        if len(indices) == len(self.status_flags):
            self.status_flags[:] = self._compiled.run(locator, self._columns, self.out)
            return
        part = self.out.like(len(indices))
        self.status_flags[indices] = self._compiled.run(locator, list(self.inputs(indices)), part)
        self.out.put(indices, part)

    def by_zeros(
        self, formula: ArrayFunction, indices: IndexArray
    ) -> Iterator[tuple[tuple[int, ...], IndexArray]]:
        """Group the points by which of the formula's outputs are zero."""
        if not len(indices):
            return
        zero = formula(self.inputs(indices)) == 0
        while len(indices):
            alike = (zero == zero[:, :1]).all(axis=0)
            yield tuple(np.flatnonzero(zero[:, 0]).tolist()), indices[alike]
            indices, zero = indices[~alike], zero[:, ~alike]


def built_once(build: Callable[[Key], Built]) -> Callable[[Key], Built]:
    """Cache a function, so that each result is built by one thread while the others wait."""
    cached, lock = lru_cache(maxsize=1024)(build), Lock()

    def get(key: Key) -> Built:
        with lock:
            return cached(key)

    return get
