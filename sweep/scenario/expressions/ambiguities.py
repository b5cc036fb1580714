"""Numbers copied from print, which the grammar would read as other arithmetic without a word.

Nothing here matches what `printing` writes, so a stored scenario always opens.
"""

import re

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario.expressions.signs import MINUS_SIGNS, RAISED_DOTS, TIMES_SIGNS
from sweep.scenario.names import SUPERSCRIPTS

_START = r"(?<![\w.,])"
_END = r"(?![\w%]|[.,][0-9])"
_MINUS = f"[-{MINUS_SIGNS}]"
_TIMES = rf"\s*+[xX{TIMES_SIGNS}]\s*+"
_RAISED = rf"\s*+(?:\^|\*\*|[⁻⁺{SUPERSCRIPTS}])"
_FACTOR = rf"{_START}(?P<factor>(?>[0-9]++(?:[.,][0-9]++)?|\.[0-9]++))"

_DECIMAL_DOT = re.compile(rf"{_START}([0-9]++)[{RAISED_DOTS}](?!10{_RAISED})([0-9]++)(?![.,][0-9])")
_FLAT_POWERS = [
    re.compile(pattern)
    for pattern in (
        rf"{_FACTOR}{_TIMES}10(?P<power>\s*+{_MINUS}\s*+[0-9]++|[1-9][0-9]?){_END}",
        rf"{_FACTOR}\s*+\*\s*+10(?! - )(?P<power>\s*+{_MINUS}\s*+[0-9]++){_END}",
        rf"^(?P<factor>)10(?! - )(?P<power>\s*+{_MINUS}\s*+[0-9]++)$",
    )
]
_SCALED_DIVISOR = re.compile(rf"/\s*+{_FACTOR}{_TIMES}10{_RAISED}")
_BOUND = r"([0-9]*+[.,]?+[0-9]*+)(?<=[0-9])"
_RANGE = re.compile(rf"{_BOUND}%?(?:{_MINUS}|\s*+[–—]\s*+){_BOUND}\s*+%?")


def refuse_ambiguous_numbers(formula: str) -> None:
    if fault := _flat_power(formula) or _decimal_dot(formula) or _scaled_divisor(formula) or _range(formula):
        raise InputError(fault)


def _flat_power(formula: str) -> str | None:
    """Copying 3.5×10⁻⁵ from a PDF gives 3.5×10−5, which is 30."""
    for pattern in _FLAT_POWERS:
        if found := pattern.search(formula):
            factor, power = found["factor"], re.sub(rf"\s*{_MINUS}\s*", "-", found["power"])
            arithmetic = f"{factor and factor + '*'}10{power.replace('-', ' - ')}"
            return (
                f"{excerpt(found[0])} is ambiguous: it may be a power of ten that lost its superscript. "
                f"Write {excerpt(f'{factor or 1}e{power}')} or {excerpt(arithmetic)}."
            )
    return None


def _decimal_dot(formula: str) -> str | None:
    """The Lancet prints 0.07 as 0·07."""
    if found := _DECIMAL_DOT.search(formula):
        return (
            f"{excerpt(found[0])} is ambiguous: the raised dot may mark decimals or a product. "
            f"Write {excerpt('.'.join(found.groups()))} or {excerpt('*'.join(found.groups()))}."
        )
    return None


def _scaled_divisor(formula: str) -> str | None:
    if _SCALED_DIVISOR.search(formula):
        return (
            f"{excerpt(formula)} is ambiguous: the power of ten may belong to the divisor or not. "
            "Add brackets, as in 1/(2.5*10^4) or (1/2.5)*10^4."
        )
    return None


def _range(formula: str) -> str | None:
    """A table of parameters gives 0.1–0.3 or 60-70%. A difference such as 1-0.3 falls instead."""
    found = _RANGE.fullmatch(formula)
    if found and float(found[1].replace(",", ".")) < float(found[2].replace(",", ".")):
        return (
            f"{excerpt(formula)} is ambiguous: it may be a range or a difference. Give one value, sweep the "
            "range with a start, stop and num, or write a difference as a - b."
        )
    return None
