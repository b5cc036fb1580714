"""One dimension of a sweep: an axis, the cases of a table, or samples."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.arrays import FloatArray

CASE, SAMPLE = "case", "sample"
SOURCE_ROW = "weighted draw"  # the label that says which row of a table a sample repeats


@dataclass(frozen=True, eq=False)
class Dimension:
    """A list of settings, each of which gives a value to the same parameters. An axis sets just one."""

    name: str
    labels: NDArray[Any]  # one for each setting: the coordinate in a store
    columns: Mapping[str, FloatArray]  # by parameter
    attributes: Mapping[str, str] = field(default_factory=dict)
    texts: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # a table's other columns, by header
    notes: tuple[str, ...] = ()  # where the settings come from, for results to state

    @classmethod
    def of_values(cls, name: str, values: ArrayLike, attributes: Mapping[str, str] | None = None) -> Self:
        column = np.asarray(values, "<f8")
        return cls(name, column, {name: column}, attributes or {})

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def heading(self) -> str:
        """What the labels are, such as "district"."""
        return self.attributes.get("long_name", self.name)

    @property
    def effective_size(self) -> float:
        """Count the independent samples that the copies of weighted draws are worth, by Kish's formula."""
        if SOURCE_ROW not in self.texts:
            return len(self)
        return float(len(self) ** 2 / (np.unique(self.texts[SOURCE_ROW], return_counts=True)[1] ** 2).sum())

    def without(self, parameters: Collection[str]) -> Self:
        kept = {name: column for name, column in self.columns.items() if name not in parameters}
        return replace(self, columns=kept)

    @cached_property
    def digest(self) -> str:
        """Tells these settings and labels from any others."""
        texts = [self.labels.tolist() if self.labels.dtype == object else len(self), list(self.columns)]
        texts += [[header, *column.tolist()] for header, column in self.texts.items()]
        found = hashlib.sha256(ascii(texts).encode())
        for column in self.columns.values():
            found.update(np.asarray(column, "<f8").tobytes())
        return found.hexdigest()[:32]
