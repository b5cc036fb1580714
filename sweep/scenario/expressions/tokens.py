"""Cutting a typed or pasted formula into numbers, names and signs."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario import limits
from sweep.scenario.expressions.ambiguities import refuse_ambiguous_numbers
from sweep.scenario.expressions.functions import RESERVED, SEVERAL
from sweep.scenario.expressions.signs import plain_characters, plain_signs
from sweep.scenario.names import NAME

BRACKETS = {"(": ")", "[": "]", "{": "}"}

_NUMBER = r"(?:[0-9]+(?:_[0-9]+)*(?:{mark}[0-9]+)*\.?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:\s*+%)?"
_TOKEN = (
    r"\s*+(?:(?P<number>{number})|(?P<name>{name})|(?P<sign>\*\*|[<>]=?|[-+*/^,()\[\]{{}}])|(?P<other>.))"
)
_WITH_DECIMAL_COMMA = re.compile(_TOKEN.format(number=_NUMBER.format(mark="[.,]"), name=NAME))
_BETWEEN_ARGUMENTS = re.compile(_TOKEN.format(number=_NUMBER.format(mark=r"\."), name=NAME))
_SUBSCRIPTS = re.compile(r"\s*+\[([^\[\]]*+)\]")
_LARGEST_DECIMAL_EXPONENT = 300

_REMEDIES = {
    "=": "Write the right-hand side alone. A condition compares with <, <=, > or >=.",
    "√": "Write sqrt(...).",
    "\\": "Write plain maths, not LaTeX.",
    "%": "A percent sign may only follow a number.",
    ".": "Write * for multiplication.",
    "&": "Join conditions with and.",
    "|": "Join conditions with or, and write abs(x) for a size.",
    ";": "Separate arguments with a comma.",
}


@dataclass(frozen=True)
class Token:
    kind: Literal["number", "name", "sign", "end"]
    text: str
    spaced: bool = False  # white space came before it


def tokenize(formula: str, *, indexed: bool = False) -> list[Token]:
    """If `indexed`, S[i-1] is one name."""
    text = plain_characters(formula)
    refuse_ambiguous_numbers(text)
    text = plain_signs(text)
    tokens: list[Token] = []
    in_arguments = [False]  # for each open bracket: does a comma separate arguments there?
    position = 0
    while match := (_BETWEEN_ARGUMENTS if in_arguments[-1] else _WITH_DECIMAL_COMMA).match(text, position):
        if other := match["other"]:
            remedy = _REMEDIES.get(other, "A formula has numbers, names, + - * / ^ and brackets.")
            raise InputError(f"{excerpt(other)} cannot be used in {excerpt(formula)}. {remedy}")
        word = match[0].lstrip()
        if word in BRACKETS:
            in_arguments.append(bool(tokens) and tokens[-1].text in SEVERAL)
        elif word in BRACKETS.values() and len(in_arguments) > 1:
            in_arguments.pop()
        kind: Literal["number", "name", "sign"]
        kind = "number" if match["number"] else "name" if match["name"] else "sign"
        spaced, position = word != match[0], match.end()
        if (
            indexed
            and kind == "name"
            and word not in RESERVED
            and (inside := _SUBSCRIPTS.match(text, position))
        ):
            word += f"[{','.join(part.strip() for part in inside[1].split(','))}]"
            position = inside.end()
        tokens.append(Token(kind, word, spaced))
    return [*tokens, Token("end", "")]


def number_value(text: str) -> Fraction:
    if len(text) > limits.NUMBER_LENGTH:
        raise InputError(f"{excerpt(text)} is longer than the limit of {limits.NUMBER_LENGTH} characters.")
    digits, _, exponent = text.rstrip("%").strip().replace("_", "").lower().partition("e")
    if re.fullmatch("[1-9][0-9]{0,2},[0-9]{3}", digits):
        raise InputError(
            f"{excerpt(text)} is ambiguous: the comma may mark thousands or decimals. "
            f"Write {text.replace(',', '')} or {text.replace(',', '.')}."
        )
    if digits.count(",") + digits.count(".") > 1:
        raise InputError(f"{excerpt(text)} has more than one separator. Leave out those that mark thousands.")
    # The cap only keeps the power of ten affordable; anything near it is refused below.
    power = max(-1000, min(1000, int(exponent or 0))) - 2 * text.endswith("%")
    value = Fraction(digits.replace(",", ".")) * Fraction(10) ** power
    if value and not Fraction(1, 10**_LARGEST_DECIMAL_EXPONENT) <= value <= 10**_LARGEST_DECIMAL_EXPONENT:
        raise InputError(f"{excerpt(text)} is outside the range 1e-300 to 1e300. Rescale the model.")
    return value
