"""From text to TOML tables, with the quotes that people leave out put in."""

import os
import re
import tomllib
from typing import Any

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario.expressions.signs import INVISIBLE, MINUS_SIGNS

_STRING = "|".join(
    (
        r'"""(?:[^\\]|\\[\s\S]?)*?(?:"{3,5}|\Z)',
        r"'''[\s\S]*?(?:'{3,5}|\Z)",
        r'"(?:[^"\\\n]|\\.)*+"?',
        r"'[^'\n]*+'?",
    )
)
_COMMENT = r"\#[^\n]*"
_BLANK = r"[^\S\n]"
_DECORATED_KEY = (
    r"(?:d/dt\ ?)?[\w∂]{1,100}+\[[^\[\]\n]{1,200}+\](?:\ ?/\ ?[d∂]\ ?t|['′’´]|\([0t]\))?|"
    r"[d∂]\ ?[\w()]{1,100}\ ?/\ ?[d∂]\ ?t|d/dt\ ?[\w()]{1,100}+|\w{1,100}+(?:['′’´](?:\(t\))?|\([0t]\))"
)
# Not where a comma stands between digits, since it may then mark decimals.
_BARE_ITEMS = r"""(?:(?![0-9],[0-9])[^\n\[\]{}"'“”„‘\#])++"""
_PIECE = re.compile(
    rf"""(?P<decorated>(?:{_DECORATED_KEY})(?={_BLANK}*+=))
    |(?P<kept>{_STRING}|{_COMMENT})
    |[“”„‘](?P<curly>[^“”„‘’\n]*+)[“”’]
    |={_BLANK}*+\[(?P<items>{_BARE_ITEMS})\]
    |(?P<equals>={_BLANK}*+)(?=[^\s"'“”„‘\[{{\#])
    |(?P<word>[\w\u0300-\u036f-]++)
    |(?P<other>[\s\S])""",
    re.VERBOSE,
)
_BARE_VALUE = re.compile(r"[^\n#]*")
_BARE_INNER_VALUE = re.compile(r"(?:[^\n#,}]|(?<=[0-9]),(?=[0-9]))*")
_CODE_FENCE = re.compile(r"\s*+```\w*+(\n.*\n)```\s*+", re.DOTALL)
_ENDLESS_KEY = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+){16}")
_DEEPEST = 12


def to_tables(text: str) -> dict[str, Any]:
    """Valid TOML is read as it is, and only what is not gets mended."""
    text = re.sub("\r\r?\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    if fenced := _CODE_FENCE.fullmatch(text):
        text = fenced[1]
    if _ENDLESS_KEY.search(re.sub(f"{_STRING}|{_COMMENT}", "x", text)):
        raise InputError("a key has too many dotted parts. A scenario's keys have at most three.")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_with_quotes(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text)) from None
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply. Flatten them.") from None
    except ValueError:
        raise InputError("a number has too many digits. Write it as in 1.5e9.") from None


def plain_tables(value: Any, depth: int = 0) -> Any:
    """Turn the tuples, arrays, NumPy numbers and paths within a dict into what a TOML file would give."""
    if depth > _DEEPEST:
        raise InputError("its lists or tables are nested too deeply. Flatten them.")
    if hasattr(value, "keys"):  # a pandas Series too, whose labels must not be lost
        return {str(key): plain_tables(item, depth + 1) for key, item in value.items() if item is not None}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain_tables(item, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _with_quotes(text: str) -> str:
    pieces, depth, position = [], 0, 0
    while match := _PIECE.match(text, position):
        piece, position = match[0], match.end()
        match match.lastgroup:
            case "decorated" | "curly":
                piece = _quoted(match["decorated"] or match["curly"])
            case "items":
                items = [item.strip() for item in match["items"].strip().removesuffix(",").split(",")]
                piece = f"= [{', '.join(map(_as_value, items)) if any(items) else ''}]"
            case "word" if not piece.isascii():
                piece = _quoted(piece)
            case "equals" if value := (_BARE_INNER_VALUE if depth else _BARE_VALUE).match(text, position):
                piece, position = f"= {_as_value(value[0].strip())} ", value.end()
            case "other":
                depth += (piece == "{") - (piece == "}")
                piece = _plain(piece)
        pieces.append(piece)
    return "".join(pieces)


def _plain(character: str) -> str:
    if character in MINUS_SIGNS:
        return "-"
    if character in INVISIBLE:
        return ""
    return " " if character.isspace() and character != "\n" else character


def _as_value(bare: str) -> str:
    if re.fullmatch(r"[-+]?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?|true|false", bare) or '"' in bare:
        return bare
    return _quoted(bare)


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _explain(complaint: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    found = re.search(r"at line (\d+)", complaint)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    cause = complaint.rpartition(" (at ")[0]
    if "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
        cause, remedy = "this key or table is given twice", "Keep one of them."
    elif "\\" in lines[number - 1]:
        remedy = "Write / in paths, and plain maths in formulas."
    else:
        remedy = 'Write each entry as name = 0.3 or name = "text", with its quotes and brackets closed.'
    return f"line {number}, {excerpt(lines[number - 1])}, is not valid TOML: {cause[:200]}. {remedy}"
