"""What a name may look like, when two are the same, and which are taken."""

import re
import unicodedata
from collections.abc import Iterable

from sweep.errors import InputError
from sweep.messages import INTERVAL, excerpt
from sweep.scenario import limits
from sweep.scenario.expressions.functions import MEASURES, RESERVED
from sweep.variables import STORED_NAMES

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d_{SUPERSCRIPTS}₀-₉¼-¾⅐-⅞](?:[^\W{SUPERSCRIPTS}¼-¾⅐-⅞]|[\u0300-\u036f])*"

COLUMN_NAMES = (
    *("time", "kind", "curve", "status", "direction", "frequency", "criticality", "lyapunov", "residual"),
    *("r0_threshold", "required_min", "required_max", "min_limited_by", "max_limited_by"),
)

_DERIVATIVE = re.compile(
    rf"[d∂] ?(?P<leibniz>{NAME})(?:\(t\))? ?/ ?[d∂] ?t"
    rf"|d/dt ?\(?(?P<operator>{NAME})\)?"
    rf"|(?P<prime>{NAME}) ?['′’´](?:\(t\))?"
)


def folded(name: str) -> str:
    """The form in which names are compared: β₁ is β1, and the micro sign is the Greek mu."""
    return unicodedata.normalize("NFKC", name.strip())


def label_key(label: str) -> str:
    """The form in which labels are compared: 06000 is 6000, North is north, and 0 – 4 is 0-4."""
    text = re.sub(" ?[-−–—‐‑‒] ?", "-", " ".join(folded(label).casefold().split()))
    text = text.replace(" ", "") if re.fullmatch(INTERVAL, text) else text
    whole = re.fullmatch(r"0*([0-9]+?)(?:[.,]0{1,2})?", text)
    return whole[1] if whole else text


def spellings(names: Iterable[str]) -> dict[str, str]:
    """Each declared name under its folded form."""
    return {folded(name): name for name in names}


def split_measure(name: str) -> tuple[str, str] | None:
    """Return "peak" and "H" for peak(H), and None for a name that is no such measure."""
    found = re.fullmatch(rf"({'|'.join(MEASURES)})\s*\((.+)\)", name.strip())
    return (found[1], found[2].strip()) if found else None


def stem_of(name: str) -> str:
    """Return a name without its subscripts: I for I[old], and peak(I) for peak(I[old])."""
    measure = split_measure(name)
    return f"{measure[0]}({stem_of(measure[1])})" if measure else name.partition("[")[0]


def declared(key: str) -> str:
    """The name that a key declares."""
    name = key.strip()
    if len(name) > limits.NAME_LENGTH:
        raise InputError(f"{excerpt(name)} is longer than the limit of {limits.NAME_LENGTH} characters.")
    if re.fullmatch(rf"{NAME}\[.*\]", name):
        raise InputError(
            f"{excerpt(key)} is not a name. To use an index, declare its group in [groups], "
            'as in age = { indices = ["i", "j"], size = 16 }.'
        )
    if not re.fullmatch(NAME, name) or not folded(name).isidentifier():
        raise InputError(
            f"{excerpt(key)} is not a name. Start with a letter and go on with letters, digits and _."
        )
    if folded(name) in RESERVED:
        raise InputError(f"'{name}' is a function. Choose another name, such as '{name}_'.")
    return name


def without_derivative(key: str) -> str:
    """S, from dS/dt or S'."""
    match = _DERIVATIVE.fullmatch(key.strip())
    return match["leibniz"] or match["operator"] or match["prime"] if match else key


def bare_key(table: str, key: str) -> str:
    """A key without what its table allows around the name, as in dS/dt or S(0)."""
    if table in ("equations", "new_infections"):
        return without_derivative(key)
    return key.removesuffix("(0)") if table == "initial" else key.removesuffix("(t)")


def check_result_name(name: str, role: str) -> None:
    if name in STORED_NAMES + COLUMN_NAMES:
        raise InputError(
            f"'{name}' is reserved for a stored variable or a table's column. "
            f"Rename the {role}, for example to '{name}_'."
        )


def check_axis_name(name: str) -> None:
    if slash := re.search(r"[/\\]", name):
        raise InputError(
            f"an axis is a folder of the store, so its label cannot hold '{slash[0]}'. Change the label."
        )
    if name in STORED_NAMES + COLUMN_NAMES:
        raise InputError(
            f"'{name}' is reserved for a stored variable or a table's column, so it cannot be swept. "
            f"Rename the parameter, for example to '{name}_value'."
        )
