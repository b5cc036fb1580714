"""The rows of a threshold table that the sweep of its store has not finished."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.arrays import BoolArray, FloatArray
from sweep.engine.store.open import is_finished, store_folder
from sweep.engine.store.open import open as open_store
from sweep.errors import SweepWarning
from sweep.scenario.load import Source
from sweep.scenario.scenario import Scenario
from sweep.variables import Regime

_READ_AT_ONCE = 2**26


def unfinished_rows(
    source: Source, scenario: Scenario, control: str, rows: Mapping[str, FloatArray]
) -> BoolArray | None:
    """Tell whether the stored line nearest to each row has points still to compute. Return None if no line has."""
    regime = _regime_if_partial(source)
    if regime is None:
        return None
    if regime.size > _READ_AT_ONCE:
        regime = regime.chunk("auto")
    across = [name for name in regime.dims if name == control or name not in scenario.parameters]
    missing = regime.min(across).compute() == Regime.NOT_COMPUTED
    if not missing.any():
        return None
    wanted: dict[str, float | FloatArray] = {**scenario.values, **rows}
    places = [
        missing.indexes[name].get_indexer(np.atleast_1d(wanted[name]), method="nearest")
        for name in missing.dims
    ]
    return np.asarray(missing.values[tuple(places)], bool)


def _regime_if_partial(source: Source) -> Any:
    path = store_folder(source)
    if path is None:
        return getattr(source, "data_vars", {}).get("regime")
    if is_finished(path):
        return None
    with warnings.catch_warnings(action="ignore", category=SweepWarning):  # the table says so itself
        return open_store(path).get("regime")
