"""What a name may look like, when two are the same, and which are taken."""

import re
import unicodedata
from collections.abc import Iterable

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario import limits
from sweep.scenario.expressions.functions import RESERVED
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


def spellings(names: Iterable[str]) -> dict[str, str]:
    """Each declared name under its folded form."""
    return {folded(name): name for name in names}


def declared(key: str) -> str:
    """The name that a key declares."""
    name = key.strip()
    if len(name) > limits.NAME_LENGTH:
        raise InputError(f"{excerpt(name)} is longer than the limit of {limits.NAME_LENGTH} characters.")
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


def check_compartment_name(name: str) -> None:
    if name in STORED_NAMES + COLUMN_NAMES:
        raise InputError(
            f"'{name}' is reserved for a stored variable or a table's column. "
            f"Rename the compartment, for example to '{name}_'."
        )


def check_axis_name(name: str) -> None:
    if name in STORED_NAMES + COLUMN_NAMES:
        raise InputError(
            f"'{name}' is reserved for a stored variable or a table's column, so it cannot be swept. "
            f"Rename the parameter, for example to '{name}_value'."
        )
