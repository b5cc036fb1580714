"""Zarr's reader for an object store."""

import asyncio
import atexit
from contextlib import suppress
from functools import cache
from typing import Any

from zarr.core.buffer import Buffer
from zarr.storage import FsspecStore

from sweep.messages import needing_extra
from sweep.objects import CLIENT_SETTINGS, ObjectPath, aws_settings, explaining_errors


class ObjectReader(FsspecStore):
    """Read through s3fs, and explain its errors, which arise wherever a lazy dataset is first used."""

    @classmethod
    def at(cls, path: ObjectPath) -> FsspecStore:
        return cls(_file_system(aws_settings()), read_only=True, path=f"{path.bucket}/{path.key}")

    async def get(self, *arguments: Any, **options: Any) -> Buffer | None:
        bucket, _, key = self.path.partition("/")
        with explaining_errors(ObjectPath(bucket, key)):
            _close_at_exit(await self.fs.set_session(), asyncio.get_running_loop())
            return await super().get(*arguments, **options)


@cache
def _file_system(settings: object) -> Any:
    with needing_extra("s3", "An object store"):
        from s3fs import S3FileSystem

    options = {"skip_instance_cache": True, "use_listings_cache": False, "config_kwargs": CLIENT_SETTINGS}
    files = S3FileSystem(asynchronous=True, **options)
    files.retries = 1  # the client retries by itself
    return files


@cache
def _close_at_exit(client: Any, loop: asyncio.AbstractEventLoop) -> None:
    """Zarr leaves the client open, and aiohttp would complain of that."""

    def close() -> None:
        with suppress(RuntimeError, TimeoutError):
            asyncio.run_coroutine_threadsafe(client.close(), loop).result(timeout=1)

    atexit.register(close)
