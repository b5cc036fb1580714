"""The record that each finished shard leaves, and what the records say about a store."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np

from sweep.engine.chunking import Layout, Shape
from sweep.engine.computation import Results
from sweep.engine.store.metadata import lost_coordinates
from sweep.engine.store.shards import Fingerprint, chunk_key, file_of
from sweep.objects import REQUESTS_AT_ONCE, ObjectPath, StorePath
from sweep.scenario.formats.store_header import RECORDS
from sweep.variables import Regime


@dataclass(frozen=True)
class RegimeCounts:
    """Finished points. Those at which only r0 or an outbreak was asked for count as NOT_COMPUTED."""

    regimes: tuple[int, ...] = (0,) * len(Regime)
    overflowing: int = 0
    doubts: dict[str, int] = field(default_factory=dict)  # by the keys of `DOUBTS`

    @classmethod
    def of(cls, results: Results) -> Self:
        counts, regime, doubts = [0] * len(Regime), results.regime, dict(+results.doubts)
        if regime is None:
            counts[Regime.NOT_COMPUTED] = results.points
        else:  # ten times as fast as bincount, since a chunk seldom spans many regimes
            for code in range(regime.min(), regime.max() + 1):
                counts[code] = int(np.count_nonzero(regime == code))
        return cls(tuple(counts), int(doubts.pop("overflowing", 0)), doubts)

    def __add__(self, other: "RegimeCounts") -> "RegimeCounts":
        regimes = tuple(mine + theirs for mine, theirs in zip(self.regimes, other.regimes, strict=True))
        doubts = dict(Counter(self.doubts) + Counter(other.doubts))
        return RegimeCounts(regimes, self.overflowing + other.overflowing, doubts)

    @property
    def points(self) -> int:
        return sum(self.regimes)


@dataclass(frozen=True)
class ShardRecord:
    tally: RegimeCounts
    files: dict[str, Fingerprint]  # by variable
    damaged: tuple[str, ...] = ()  # variables that verification has found at fault

    def encode(self) -> bytes:
        fields = asdict(self)
        if not self.tally.doubts:  # as format 1 has it
            del fields["tally"]["doubts"]
        return json.dumps(fields).encode()


def record_of(shard: Shape) -> str:
    return f"{RECORDS}/{chunk_key(shard)}.json"


def read_record(store: StorePath, shard: Shape, layout: Layout) -> ShardRecord | None:
    """None where the record is missing or torn."""
    try:
        fields = json.loads((store / record_of(shard)).read_bytes())
        tally = RegimeCounts() + RegimeCounts(**fields["tally"])
        files = {variable.name: Fingerprint(*fields["files"][variable.name]) for variable in layout.variables}
        return ShardRecord(tally, files, tuple(fields["damaged"]))
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


@dataclass
class StoreScan:
    finished: dict[Shape, ShardRecord] = field(default_factory=dict)
    remaining: list[Shape] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)  # file: "missing", "empty" or "damaged"

    @property
    def tally(self) -> RegimeCounts:
        return sum((record.tally for record in self.finished.values()), RegimeCounts())

    @property
    def size(self) -> int:
        return sum(file.size for record in self.finished.values() for file in record.files.values())


def scan_store(store: StorePath, layout: Layout) -> StoreScan:
    """A shard is finished if it has a record and its files have the recorded sizes. No result is read."""
    store, shards = store.listed() if isinstance(store, ObjectPath) else store, list(layout.shards())
    found = StoreScan(faults=lost_coordinates(store, layout))
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        each = pool.map if isinstance(store, ObjectPath) else map
        records = list(each(lambda shard: read_record(store, shard, layout), shards))
    for shard, record in zip(shards, records, strict=True):
        faults = _faults(store, shard, layout, record) if record else {}
        if record and not faults:
            found.finished[shard] = record
        else:
            found.remaining.append(shard)
            found.faults |= faults
    return found


def _faults(store: StorePath, shard: Shape, layout: Layout, record: ShardRecord) -> dict[str, str]:
    faults = {}
    for variable in layout.variables:
        name = file_of(variable, shard)
        try:
            size = (store / name).stat().st_size
        except FileNotFoundError:
            faults[name] = "missing"
        else:
            if size != record.files[variable.name].size or variable.name in record.damaged:
                faults[name] = "damaged" if size else "empty"
    return faults
