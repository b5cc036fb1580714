"""Checking a file's XML before libSBML sees it: that library expands entities, and deep input crashes it."""

import codecs
import re
from pathlib import Path
from xml.parsers import expat

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario.formats.decoding import read_bytes

_FILE_BYTES = 20_000_000
# libSBML turns a long sum into a chain of pairs, so the operands of a formula count as depth too.
_DEPTH = 1_000
_MATHML = "http://www.w3.org/1998/Math/MathML"
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")
# These belong to packages, but change no equation.
_HARMLESS = {"listOfPorts", "port", "listOfUncertainties", "uncertainty", "uncertParameter", "uncertSpan"}


def checked_xml(path: Path) -> str:
    """The text of an SBML file that refers to nothing outside itself."""
    text = _decoded(read_bytes(path, _FILE_BYTES)).replace("\xa0", " ")  # as text from a web page has them
    text = _DECLARATION.sub("", text)
    parser, elements = expat.ParserCreate(namespace_separator=" "), _Elements()
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = elements.start, elements.end
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"this is not well-formed XML: {error}. Is the file complete?") from None
    return f'<?xml version="1.0" encoding="UTF-8"?>{text}'


def _decoded(data: bytes) -> str:
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif stated := re.match(rb"""<\?xml[^>]*encoding=["'](?i:(?!utf))([\w-]+)""", data):
        encoding = stated[1].decode()
    try:
        return data.decode(encoding)
    except (LookupError, UnicodeError):
        raise InputError("this is not text in the encoding that it states. Save it as UTF-8.") from None


def _refuse_doctype(*_: object) -> None:
    raise InputError("it has a DOCTYPE, which SBML does not use and which can name other files. Remove it.")


class _Elements:
    def __init__(self) -> None:
        self._depths: list[int] = []
        self._required: set[str] = set()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        namespace, _, name = tag.rpartition(" ")
        if not self._depths:
            if name != "sbml":
                raise InputError(f"this XML is not SBML: its root is {excerpt(name)}.")
            self._required = {
                key.removesuffix(" required")
                for key, value in attributes.items()
                if key.endswith(" required") and value.strip() in ("true", "1")
            }
        elif namespace == _MATHML:
            self._depths[-1] += 1
        if namespace in self._required and name not in _HARMLESS:
            raise InputError(
                f"it uses {excerpt(name)} of the SBML package {excerpt(namespace)}, and only core SBML is "
                "read. Flatten the model with the program that wrote it."
            )
        self._depths.append(self._depths[-1] + 1 if self._depths else 1)
        if self._depths[-1] > _DEPTH:
            raise InputError(f"its nesting and operands pass the limit of {_DEPTH:,}. Split the formula.")

    def end(self, _tag: str) -> None:
        self._depths.pop()
