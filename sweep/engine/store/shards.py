"""The bytes of Zarr 3 chunks and shard files.

They are written here because zarr's own writer takes longer over a chunk than the kernel does, and holds a
whole shard in memory.
"""

import math
from typing import IO, Any, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import Blosc
from numpy.typing import NDArray

from sweep.engine.chunking import Layout, Shape
from sweep.objects import StorePath
from sweep.variables import Variable

# Small blocks that are no power of two keep the shuffle's streams from evicting each other from the cache.
COMPRESSOR = Blosc("lz4", clevel=1, shuffle=Blosc.SHUFFLE, blocksize=20_000)
RAW = {"name": "bytes", "configuration": {"endian": "little"}}
CHECKSUM = {"name": "crc32c"}
CHECKSUM_BYTES = 4
ABSENT = 2**64 - 1


class Fingerprint(NamedTuple):
    size: int
    digest: int  # of the chunks' checksums in turn, which tells a sound file from another sound file


def checksum(data: bytes) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(CHECKSUM_BYTES, "little")


def file_of(variable: Variable, shard: Shape) -> str:
    return f"{variable.name}/{chunk_key((0,) * len(variable.leading) + shard)}"


def chunk_key(position: Shape) -> str:
    return ".".join(["c", *map(str, position)])


def codecs(variable: Variable, layout: Layout) -> list[dict[str, Any]]:
    """What `ShardWriter` does, in the words of Zarr's metadata."""
    blosc = {
        "typesize": np.dtype(variable.dtype).itemsize,
        "cname": COMPRESSOR.cname,
        "clevel": COMPRESSOR.clevel,
        "shuffle": "shuffle",
        "blocksize": COMPRESSOR.blocksize,
    }
    steps: list[dict[str, Any]] = [RAW, {"name": "blosc", "configuration": blosc}, CHECKSUM]
    if not _slots(variable, layout):
        return steps
    one_branch = (1, *layout.leading_shape(variable)[1:]) if variable.leading else ()
    sharding = {
        "chunk_shape": one_branch + layout.chunk,
        "codecs": steps,
        "index_codecs": [RAW, CHECKSUM],
        "index_location": "end",
    }
    return [{"name": "sharding_indexed", "configuration": sharding}]


def _slots(variable: Variable, layout: Layout) -> int:
    """The length of a shard's index. A scalar is a bare chunk, without one."""
    if not variable.leading and not layout.axes:
        return 0
    return math.prod(layout.chunks_per_shard) * (layout.branches if variable.leading else 1)


class ShardWriter:
    """Streams one variable's chunks into a shard file."""

    def __init__(self, file: IO[bytes], variable: Variable, layout: Layout) -> None:
        self._file = file
        self._slots_per_branch = math.prod(layout.chunks_per_shard)
        self._index = np.full((_slots(variable, layout), 2), ABSENT, "<u8")
        self._size = 0
        self._digest = 0

    def add(self, branch: int, slot: int, values: NDArray[Any]) -> None:
        start = self._size
        self._append(COMPRESSOR.encode(values))
        if len(self._index):
            self._index[branch * self._slots_per_branch + slot] = start, self._size - start

    def finish(self) -> Fingerprint:
        if len(self._index):
            self._append(self._index.tobytes())
        return Fingerprint(self._size, self._digest)

    def _append(self, data: bytes) -> None:
        check = checksum(data)
        self._size += self._file.write(data) + self._file.write(check)
        self._digest = google_crc32c.extend(self._digest, check)


def is_intact(path: StorePath, variable: Variable, layout: Layout, expected: Fingerprint) -> bool:
    """Read a shard file through and compare it with what was written."""
    with path.open("rb") as file:

        def checked(start: int, length: int) -> tuple[bytes, bytes] | None:
            file.seek(start)
            data, check = file.read(length - CHECKSUM_BYTES), file.read(CHECKSUM_BYTES)
            return (data, check) if checksum(data) == check else None

        spans = [[0, expected.size]]
        if slots := _slots(variable, layout):
            length = 16 * slots + CHECKSUM_BYTES
            index_span = [expected.size - length, length]
            if (index := checked(*index_span)) is None:
                return False
            entries = np.frombuffer(index[0], "<u8").reshape(-1, 2).tolist()
            spans = [*sorted(entry for entry in entries if entry[0] != ABSENT), index_span]
        digest = 0
        for span in spans:
            if sum(span) > expected.size or (part := checked(*span)) is None:
                return False
            digest = google_crc32c.extend(digest, part[1])
    return digest == expected.digest
