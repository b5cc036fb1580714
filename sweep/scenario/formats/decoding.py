"""From a file's bytes, however an editor saved them, to text."""

import codecs
import re

from sweep.errors import InputError
from sweep.files import check_not_output
from sweep.objects import StorePath

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def read_bytes(path: StorePath, most: int, remedy: str = "Is it a scenario?") -> bytes:
    check_not_output(path)
    try:
        if path.is_dir():
            raise InputError("this is a folder. Name a scenario file.")
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None
    if len(data) > most:
        raise InputError(f"the file is larger than the limit of {most:,} bytes. {remedy}")
    return data


def plain_text(data: bytes) -> str:
    """It holds a null character if the data is no text."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and 0 in data[:64]:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding) if encoding else _utf8_or_western(data)
    except UnicodeDecodeError:
        return "\0"


def decode(data: bytes) -> str:
    text = plain_text(data)
    if "\0" in text or ("=" not in text and not text.lstrip("\ufeff").isascii()):
        raise InputError("this is not a scenario in plain text. Save it as TOML, encoded in UTF-8.")
    return text


def _utf8_or_western(data: bytes) -> str:
    """UTF-8, Windows-1252, or UTF-8 with a few Windows-1252 characters pasted in."""
    text = data.decode("utf-8", "surrogateescape")
    stray = len(_STRAY_BYTE.findall(text))
    if not stray or 2 * stray < len(re.findall(r"[^\0-\x7f]", text)):
        return _STRAY_BYTE.sub(lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252"), text)
    # Western text has its accents one or two at a time; other alphabets use such bytes for whole words.
    if word := re.search(rb"[\x80-\x9f\xa1-\xff]{4}", data):
        line = data.count(b"\n", 0, word.start()) + 1
        raise InputError(f"line {line} is not plain text in UTF-8 or Windows-1252. Save the file as UTF-8.")
    return data.decode("cp1252")
