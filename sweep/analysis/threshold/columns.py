"""Equally long arrays that are selected from and joined together."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sweep.arrays import IndexArray

States = NDArray[np.unsignedinteger[Any]]


@dataclass
class ColumnTable:
    line: IndexArray

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, chosen: NDArray[Any]) -> Self:
        return type(self)(*(column[chosen] for column in vars(self).values()))

    def joined(self, *others: Self) -> Self:
        columns = zip(*(vars(part).values() for part in (self, *others)), strict=True)
        return type(self)(*map(np.concatenate, columns))
