"""Paths in an S3-compatible object store, with the methods of `Path` that a store needs.

A path holds no key or endpoint. Each process takes those from its own AWS settings.
"""

import errno
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from email.utils import parsedate_to_datetime
from functools import lru_cache
from pathlib import Path, PurePosixPath
from types import SimpleNamespace
from typing import IO, Any, NamedTuple, Self, TypeAlias

from sweep.errors import InputError, SweepError
from sweep.messages import needing_extra, printable

SCHEME = "s3://"
CLIENT_SETTINGS = {
    "connect_timeout": 5,
    "read_timeout": 30,
    "retries": {"mode": "standard", "max_attempts": 3},
}
REQUESTS_AT_ONCE = 16
_BYTES_IN_MEMORY = 2**26
_REFUSALS = {
    "403",
    "AccessDenied",
    "InvalidAccessKeyId",
    "SignatureDoesNotMatch",
    "ExpiredToken",
    "InvalidToken",
}
_KEYS = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"


class ObjectVersion(NamedTuple):
    data: bytes
    tag: str  # changes with the data
    age: float  # seconds since it was written, by the server's clock


@dataclass(frozen=True)
class ObjectPath:
    bucket: str
    key: str
    sizes: Mapping[str, int] | None = field(default=None, compare=False, repr=False)  # by key, from `listed`

    def __str__(self) -> str:
        return f"{SCHEME}{self.bucket}/{self.key}"

    def __truediv__(self, name: str) -> Self:
        return replace(self, key=f"{self.key}/{name}")

    @property
    def name(self) -> str:
        return PurePosixPath(self.key).name

    @property
    def stem(self) -> str:
        return PurePosixPath(self.key).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.key).suffix

    def with_suffix(self, suffix: str) -> Self:
        return replace(self, key=str(PurePosixPath(self.key).with_suffix(suffix)))

    def resolve(self) -> Self:
        return self

    def listed(self) -> Self:
        """Return a copy that answers `stat` for everything below it from one listing, made now."""
        return replace(self, sizes={each["Key"]: each["Size"] for each in self._listing()})

    def files(self) -> list[str]:
        """Name every object below this path, from here."""
        return [each["Key"][len(self.key) + 1 :] for each in self._listing()]

    def iterdir(self) -> list[Self]:
        names = {each.partition("/")[0] for each in self.files()}
        return [self / name for name in sorted(names) if name]

    def is_dir(self) -> bool:
        return bool(self._request("list_objects_v2", Prefix=f"{self.key}/", MaxKeys=1).get("Contents"))

    def is_file(self) -> bool:
        try:
            return self.stat() is not None
        except FileNotFoundError:
            return False

    def exists(self) -> bool:
        return self.is_dir() or self.is_file()

    def stat(self) -> Any:
        sizes = self.sizes
        if sizes is None:  # unlike HEAD, a listing tells a missing bucket from a missing object
            found = self._request("list_objects_v2", Prefix=self.key, MaxKeys=1).get("Contents", ())
            sizes = {each["Key"]: each["Size"] for each in found}
        if self.key not in sizes:
            raise FileNotFoundError(errno.ENOENT, "No such object", str(self))
        return SimpleNamespace(st_size=sizes[self.key])

    def open(self, mode: str) -> IO[bytes]:
        """Download the object to read it."""
        file = scratch_file()
        with explaining_errors(self):
            shutil.copyfileobj(self._request("get_object", Key=self.key)["Body"], file, 2**20)
        file.seek(0)
        return file

    def read_bytes(self) -> bytes:
        if self.sizes is not None:
            self.stat()
        return self.version().data

    def version(self) -> ObjectVersion:
        with explaining_errors(self):
            reply = self._request("get_object", Key=self.key)
            now = parsedate_to_datetime(reply["ResponseMetadata"]["HTTPHeaders"]["date"])
            return ObjectVersion(
                reply["Body"].read(), reply["ETag"], (now - reply["LastModified"]).total_seconds()
            )

    def tag(self) -> str | None:
        try:
            return str(self._request("head_object", Key=self.key)["ETag"])
        except FileNotFoundError:
            return None

    def write_bytes(self, data: bytes) -> None:
        self._request("put_object", Key=self.key, Body=data)

    def write_if(self, tag: str | None, data: bytes | IO[bytes]) -> bool:
        """Write the object only if it still has this tag or, for None, is still absent. Return whether it did."""
        if not isinstance(data, bytes):
            data.seek(0)
        condition = {"IfMatch": tag} if tag else {"IfNoneMatch": "*"}
        try:
            self._request("put_object", Key=self.key, Body=data, **condition)
        except (FileExistsError, FileNotFoundError):
            return False
        return True

    def unlink(self, missing_ok: bool = True) -> None:
        self._request("delete_object", Key=self.key)

    def _listing(self) -> Iterator[Any]:
        page: dict[str, str] = {}
        while True:
            reply = self._request("list_objects_v2", Prefix=f"{self.key}/", **page)
            yield from reply.get("Contents", ())
            if not reply.get("IsTruncated"):
                return
            page = {"ContinuationToken": reply["NextContinuationToken"]}

    def _request(self, action: str, **arguments: Any) -> Any:
        with needing_extra("s3", "An object store"), explaining_errors(self):
            with _CONNECTING:
                client = _client(aws_settings())
            return getattr(client, action)(Bucket=self.bucket, **arguments)


StorePath: TypeAlias = Path | ObjectPath
_CONNECTING = threading.Lock()


def aws_settings() -> tuple[tuple[str, str], ...]:
    return tuple(pair for pair in os.environ.items() if pair[0].startswith("AWS_"))


@lru_cache(maxsize=1)
def _client(settings: object) -> Any:
    """Make a client, and another once the `settings` that it reads have changed."""
    import botocore.config
    import botocore.session

    # An upload has a checksum already, and signing its bytes too would cost a good part of computing them.
    config = botocore.config.Config(
        max_pool_connections=64, s3={"payload_signing_enabled": False}, **CLIENT_SETTINGS
    )
    try:
        return botocore.session.Session().create_client("s3", config=config)
    except ValueError:
        raise InputError("AWS_ENDPOINT_URL is not an address such as https://HOST:PORT.") from None


def object_path(given: object) -> ObjectPath | None:
    """Return the path that an s3:// address names, or None for anything else."""
    if isinstance(given, ObjectPath):
        return given
    if not (isinstance(given, str) and given.lower().startswith(SCHEME)):
        return None
    bucket, _, key = given[len(SCHEME) :].rstrip("/").partition("/")
    if re.search("[@:]", bucket) or "?" in key:  # not quoted, since it may hold a secret
        raise InputError(f"An {SCHEME} address holds no keys or server. Set AWS_ENDPOINT_URL, and {_KEYS}.")
    if not re.fullmatch(r"[\w.-]+", bucket) or {"", ".", ".."} & set(key.split("/")):
        raise InputError(f"{printable(given)} cannot be a store. Write {SCHEME}BUCKET/NAME.zarr.")
    return ObjectPath(bucket, key)


def scratch_file() -> IO[bytes]:
    """Open a file that has no name, so that not even `kill -9` leaves it behind."""
    return tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)


@contextmanager
def explaining_errors(path: ObjectPath) -> Iterator[None]:
    """Raise the client's errors as ours. Only their codes are quoted, since their text may hold a key."""
    try:
        yield
    except Exception as error:
        cause = next((each for each in (error, error.__cause__) if _is_from_client(each)), None)
        if cause is None:
            raise
        reply = getattr(cause, "response", None)
        code = reply.get("Error", {}).get("Code") if isinstance(reply, dict) else type(cause).__name__
        if code in ("NoSuchKey", "404"):
            raise FileNotFoundError(errno.ENOENT, "No such object", str(path)) from None
        if code in ("PreconditionFailed", "ConditionalRequestConflict"):
            raise FileExistsError(errno.EEXIST, "The object has changed", str(path)) from None
        raise _explained(f"{SCHEME}{path.bucket}", str(code), answered=isinstance(reply, dict)) from None


def _is_from_client(error: BaseException | None) -> bool:
    return type(error).__module__.partition(".")[0] in ("botocore", "aiobotocore", "aiohttp", "urllib3")


def _explained(bucket: str, code: str, *, answered: bool) -> SweepError:
    if code == "NoSuchBucket":
        return InputError(
            f"{bucket}: there is no such bucket. Create it, or check its name and AWS_ENDPOINT_URL."
        )
    if code in _REFUSALS:
        return InputError(f"{bucket}: the server refused access ({code}). Check {_KEYS}.")
    if "Credential" in code or "Profile" in code:
        return InputError(f"{bucket}: no keys were found ({code}). Set {_KEYS}.")
    if answered:
        return SweepError(f"{bucket}: the server refused a request ({code}).")
    return SweepError(
        f"{bucket}: the server does not answer ({code}). Check AWS_ENDPOINT_URL and the network."
    )
