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
_WHOLE = r"\s*[-+]?[0-9]+\s*"
_REAL = r"\s*[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|INF|NaN)\s*"
# By type, with a null character for <sep/>. libSBML reads a number up to its first stray character, and is silent.
_NUMBERS = {"integer": _WHOLE, "rational": f"{_WHOLE}\0{_WHOLE}", "e-notation": f"{_REAL}\0{_WHOLE}"}


def checked_xml(path: Path) -> str:
    """The text of an SBML file that refers to nothing outside itself."""
    text = _decoded(read_bytes(path, _FILE_BYTES)).replace("\xa0", " ")  # as text from a web page has them
    text = _DECLARATION.sub("", text)
    parser, elements = expat.ParserCreate(namespace_separator=" "), _Elements()
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = elements.start, elements.end
    parser.CharacterDataHandler = elements.text.append
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"this is not well-formed XML: {error}. Is the file complete?") from None
    except InputError as error:
        raise InputError(f"line {parser.CurrentLineNumber}: {error}") from None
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
        self._number: dict[str, str] = {}  # the attributes of the last <cn>
        self.text: list[str] = []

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
        if name == "sep":
            self.text.append("\0")
        else:
            self.text.clear()
            self._number = attributes
        if namespace in self._required and name not in _HARMLESS:
            raise InputError(
                f"it uses {excerpt(name)} of the SBML package {excerpt(namespace)}, and only core SBML is "
                "read. Flatten the model with the program that wrote it."
            )
        self._depths.append(self._depths[-1] + 1 if self._depths else 1)
        if self._depths[-1] > _DEPTH:
            raise InputError(f"its nesting and operands pass the limit of {_DEPTH:,}. Split the formula.")

    def end(self, tag: str) -> None:
        self._depths.pop()
        if tag != f"{_MATHML} cn":
            return
        kind, text = self._number.get("type", "real"), "".join(self.text)
        if kind == "integer":
            text = re.sub(r"\.0*\s*$", "", text)  # nothing is lost with these
        if not re.fullmatch(_NUMBERS.get(kind, _REAL), text) or self._number.get("base", "10") != "10":
            shown = excerpt(text.replace("\0", "<sep/>"))
            raise InputError(
                f"{shown} is not a number of the type {excerpt(kind)} in base 10. Write one such as <cn>1.5</cn>."
            )
