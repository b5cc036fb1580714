"""Symbols inside ordinary text, and how each back end sets them.

A text stays a string. A symbol in it is a series of runs, each opened by one of Unicode's noncharacters, which
says how the run is set. Nothing else in a text has a meaning, so a user's words are never read as TeX or HTML.
"""

import html
import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from string import ascii_uppercase
from typing import NamedTuple

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from sweep.greek import GREEK

BELOW, ON_LINE, ABOVE = -1, 0, 1
_STYLES = [(level, italic) for level in (ON_LINE, BELOW, ABOVE) for italic in (False, True)]
_OPENERS = {chr(0xFDD0 + place): style for place, style in enumerate(_STYLES)}
_END = "\ufdd6"
_MARKED = re.compile("([\ufdd0-\ufdd5])([^\ufdd0-\ufdd6]*)|\ufdd6|([^\ufdd0-\ufdd6]+)")
_SCRIPT_SIZE = 0.7

_SIGNS = {"ast": "*", "star": "*", "prime": "′", "infty": "∞", "cdot": "·", "times": "×", "ell": "ℓ"}
_SIGNS |= {"dagger": "†", "max": "max", "min": "min", "to": "→", ",": "\xa0", " ": "\xa0"}
_ACCENTS = {"hat": "\u0302", "tilde": "\u0303", "bar": "\u0304", "dot": "\u0307"}
_ACCENT_NAMES = {"widehat": "hat", "widetilde": "tilde", "overline": "bar"} | {
    name: name for name in _ACCENTS
}
_UPRIGHT = ("mathrm", "text", "textrm", "mathsf", "mathbf", "operatorname", "rm")
_SCRIPT_CAPITALS = dict(zip(ascii_uppercase, "𝒜ℬ𝒞𝒟ℰℱ𝒢ℋℐ𝒥𝒦ℒℳ𝒩𝒪𝒫𝒬ℛ𝒮𝒯𝒰𝒱𝒲𝒳𝒴𝒵", strict=True))

# Unicode has no lowered capitals; small capitals come nearest.
_LOWERED = dict(
    zip(
        "0123456789+−-,aehijklmnoprstuvxβγρφχABCDEFGHIJKLMNOPRSTUVWYZ",
        "₀₁₂₃₄₅₆₇₈₉₊₋₋,ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓᵦᵧᵨᵩᵪᴀʙᴄᴅᴇꜰɢʜɪᴊᴋʟᴍɴᴏᴘʀꜱᴛᴜᴠᴡʏᴢ",
        strict=True,
    )
)
_RAISED = dict(
    zip(
        "0123456789+−-()*′†abcdefghijklmnoprstuvwxyz",
        "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁽⁾*′†ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ",
        strict=True,
    )
)


class Run(NamedTuple):
    text: str
    level: int = ON_LINE
    italic: bool = False


def marked(runs: list[Run]) -> str:
    """The runs as one symbol, inside which no line is broken."""
    openers = {style: opener for opener, style in _OPENERS.items()}
    return "".join(openers[run.level, run.italic] + re.sub(r"\s", "\xa0", run.text) for run in runs) + _END


def _slants(letter: str) -> bool:
    """As in print, Latin letters and small Greek ones are italic."""
    return (letter.isascii() and letter.isalpha()) or (
        unicodedata.name(letter, "").startswith("GREEK") and letter.islower()
    )


@lru_cache(maxsize=4096)
def name_symbol(name: str) -> str:
    """`beta` as its letter, and `u_1`, `I2` or `S[3]` with a subscript. A name made of words stays as it is."""
    written, _, members = name.removesuffix("]").partition("[")
    stem, *rest = re.split(r"_+|(?<=\D)(?=\d+(?:_|$))", unicodedata.normalize("NFKC", written))
    if joined := re.fullmatch(rf"({'|'.join(GREEK)}|[α-ωΑ-Ω])([A-Z]{{1,2}}|(?<=[α-ω])[a-z]{{1,2}})", stem):
        stem, rest = joined[1], [joined[2], *rest]
    stem = GREEK.get(stem, stem)
    if len(stem) != 1:
        return name
    runs = [Run(stem, ON_LINE, _slants(stem))]
    parts = [GREEK.get(part, part) for part in rest if part]
    for place, part in enumerate([*parts, *filter(None, members.split(","))]):
        letters = place < len(parts) and len(part) <= 2 and all(map(_slants, part))
        runs += [Run(",", BELOW)] * bool(place) + [Run(part, BELOW, letters)]
    return marked(runs)


def written_symbol(symbol: str) -> str:
    r"""A symbol as a user writes it: `\beta_h`, `β_h`, `N^*`. What is not plain TeX of this kind stays text."""
    if symbol in GREEK or re.fullmatch(r"[^\W_]+_[^\W_]{2,}|[A-Za-z]{3,}(_\w+)?", symbol):
        return name_symbol(symbol)
    tokens = re.findall(r"\\[A-Za-z]+ *|\\.|.", re.sub(r"^\$(.*)\$$", r"\1", symbol.strip()))[::-1]
    runs: list[Run] = []
    try:
        while tokens:
            runs += _read(tokens, ON_LINE, upright=False)
    except (LookupError, ValueError, RecursionError):
        return symbol
    styles = groupby(runs, lambda run: (run.level, run.italic))
    return marked([Run("".join(run.text for run in same), *style) for style, same in styles])


def _read(tokens: list[str], level: int, *, upright: bool) -> list[Run]:
    """Take one letter, command or group off the end of `tokens`."""
    token = tokens.pop()
    if token == "{":
        runs = []
        while tokens[-1] != "}":
            runs += _read(tokens, level, upright=upright)
        tokens.pop()
        return runs
    if token in "_^":
        return _read(tokens, level or (BELOW if token == "_" else ABOVE), upright=upright)
    if token.startswith("\\"):
        command = token[1:].strip() or " "
        if command in _UPRIGHT or command == "mathit":
            return _read(tokens, level, upright=command != "mathit")
        if command in ("mathcal", "mathscr"):
            return [
                Run(_SCRIPT_CAPITALS.get(run.text, run.text), level)
                for run in _read(tokens, level, upright=True)
            ]
        if command in _ACCENT_NAMES:
            first, *rest = _read(tokens, level, upright=upright)
            return [first._replace(text=first.text + _ACCENTS[_ACCENT_NAMES[command]]), *rest]
        token = GREEK.get(command) or _SIGNS[command]
    return [Run(token, level, not upright and len(token) == 1 and _slants(token))]


def number(value: float, digits: int = 6, *, padded: bool = False) -> str:
    """With a true minus sign, and a power of ten in place of e-05. If `padded`, final zeros are kept."""
    rounded = float(f"{value:.{digits}g}")
    if padded and 1e-4 <= abs(rounded) < 10 ** (digits - 1):
        return f"{rounded:#.{digits}g}".replace("-", "−")
    if 1e3 <= abs(rounded) < 1e9:
        return f"{rounded:,.{max(digits, 9)}g}".replace("-", "−")
    mantissa, _, power = f"{rounded:.{max(digits, 4)}g}".replace("-", "−").partition("e")
    if not power:
        return mantissa
    factor = "" if mantissa == "1" else f"{mantissa}×"
    return marked([Run(f"{factor}10"), Run(re.sub(r"^\+?(−?)0*", r"\1", power), ABOVE)])


R0 = name_symbol("R0")


def _parts(text: str) -> Iterator[str | list[Run]]:
    """The words, and the symbols between them."""
    runs: list[Run] = []
    for opener, inside, words in _MARKED.findall(text + _END):
        if opener:
            runs += [Run(inside, *_OPENERS[opener])] * bool(inside)
            continue
        if runs:
            yield runs
            runs = []
        if words:
            yield words


def has_symbols(text: str) -> bool:
    return _END in text


def as_unicode(text: str) -> str:
    """For a canvas or a terminal. A subscript that Unicode lacks follows an underscore."""
    pieces = []
    for part in _parts(text):
        for level, runs in groupby([Run(part)] if isinstance(part, str) else part, lambda run: run.level):
            letters = "".join(run.text for run in runs)
            shifted, sign = (_LOWERED, "_") if level == BELOW else (_RAISED, "^")
            if level and set(letters) <= shifted.keys():
                pieces.append("".join(map(shifted.__getitem__, letters)))
            else:
                pieces.append(sign * abs(level) + letters)
    return "".join(pieces)


def as_html(text: str) -> str:
    """For an element in which neither a browser nor Bokeh's TeX reader finds anything else to interpret."""

    def escaped(words: str) -> str:
        return html.escape(words).replace("$", "&#36;").replace("\\", "&#92;")

    def tagged(run: Run) -> str:
        inner = f"<i>{escaped(run.text)}</i>" if run.italic else escaped(run.text)
        return {BELOW: f"<sub>{inner}</sub>", ABOVE: f"<sup>{inner}</sup>"}.get(run.level, inner)

    return "".join(
        escaped(part) if isinstance(part, str) else "".join(map(tagged, part)) for part in _parts(text)
    )


def as_mathtext(text: str) -> str:
    """For Matplotlib, with `parse_math` on."""
    pieces = []
    for part in _parts(text):
        if isinstance(part, str):
            # A final backslash would escape the dollar sign that opens a symbol.
            pieces.append(part.replace("$", r"\$") + "\u200b" * part.endswith("\\"))
        else:
            pieces.append(f"${_formula(part)}$")
    return "".join(pieces)


def _formula(runs: list[Run]) -> str:
    formula, used = "", {BELOW, ABOVE}
    for level, same in groupby(runs, lambda run: run.level):
        inner = "".join(map(_in_maths, same))
        if level == ON_LINE:
            formula, used = formula + inner, set()
            continue
        if level in used:  # there is nothing to hang it on
            formula, used = formula + r"\hspace{0}", set()
        formula += f"{'_' if level == BELOW else '^'}{{{inner}}}"
        used.add(level)
    return formula


def _in_maths(run: Run) -> str:
    if run.text in _SCRIPT_CAPITALS.values():
        return rf"\mathcal{{{unicodedata.normalize('NFKC', run.text)}}}"
    if run.italic and all(_slants(letter) or letter in _ACCENTS.values() for letter in run.text):
        formula = run.text
        for name, accent in _ACCENTS.items():
            formula = re.sub(f"(\\w){accent}", rf"\\{name}{{\1}}", formula)
        return formula
    return r"\text{" + re.sub(r"[\\{}$]", r"\\\g<0>", run.text) + "}"


@lru_cache(maxsize=4096)
def _plain_width(text: str) -> float:
    # The bars make spaces at the ends count.
    with_bars, bars = (
        text_to_path.get_text_width_height_descent(each, FontProperties(size=10), False)[0]
        for each in (f"|{text}|", "||")
    )
    return float(with_bars - bars) / 10


def width(text: str) -> float:
    """Of the longest line, as a multiple of the type size."""
    return max(
        sum(
            _plain_width(part)
            if isinstance(part, str)
            else sum(
                _plain_width(unicodedata.normalize("NFKC", run.text)) * (_SCRIPT_SIZE if run.level else 1)
                + 0.06
                for run in part
            )
            for part in _parts(line)
        )
        for line in text.split("\n")
    )


def wrapped(text: str, room: float) -> str:
    """Broken into lines no wider than `room`, a multiple of the type size."""
    lines = [""]
    for word in re.findall(r"[^ \t\r\n]+", text):
        if lines[-1] and width(lines[-1]) + width(f" {word}") > room:
            lines.append("")
        lines[-1] += " " * bool(lines[-1]) + word
        while width(lines[-1]) > room and len(lines[-1]) > 12 and not has_symbols(lines[-1]):
            fits = max(12, int(len(lines[-1]) * room / width(lines[-1])) - 1)
            lines[-1:] = [lines[-1][:fits], lines[-1][fits:]]
    return "\n".join(lines)
