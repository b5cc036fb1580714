"""The grammar of formulas. Text becomes a tree of known operators, and is never executed.

sum     = ["-"] product {("+" | "-") product}
product = factor {("*" | "/") factor}
factor  = ("+" | "-") factor | atom ["^" factor]
atom    = number | name | function "(" sum {"," sum} ")" | "(" sum ")" | "if" "(" condition "," sum "," sum ")"

condition   = conjunction {"or" conjunction}
conjunction = comparison {"and" comparison}
comparison  = "not" comparison | "(" condition ")" | sum ("<" | "<=" | ">" | ">=") sum {...}

In a scenario with groups a name may end in subscripts, and "sum" "(" name "," {name ","} sum ")" is an atom.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NoReturn

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario import limits
from sweep.scenario.expressions.functions import COMPARISONS, FUNCTIONS, MEASURES, SEVERAL
from sweep.scenario.expressions.tokens import BRACKETS, Token, number_value, tokenize
from sweep.scenario.expressions.tree import (
    PI,
    Expression,
    Name,
    Number,
    Operation,
    Operator,
    combine,
    negate,
    operands_of,
)
from sweep.scenario.names import folded

_OTHER_SPELLINGS = {
    "ln": "log(x)",
    "log10": "log(x)/log(10)",
    "pow": "x^y",
    "ceil": "-floor(-x)",
    **dict.fromkeys(("ifelse", "where", "piecewise"), "if(t < 10, a, b)"),
}


def parse(
    text: str, spellings: Mapping[str, str] | None = None, *, indexed: bool = False, condition: bool = False
) -> Expression:
    """The tree of a formula. `spellings` maps folded names to the way they were declared."""
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(
            f"the formula is longer than the limit of {limits.FORMULA_LENGTH:,} characters. "
            "Move parts of it to [definitions]."
        )
    parser = _Parser(text, spellings or {}, indexed)
    if len(parser.tokens) == 1:
        raise InputError("it is empty. Write a number or a formula.")
    expression = parser.condition() if condition else parser.sum()
    if parser.ahead.kind != "end":
        parser.unexpected()
    if _depth(expression) > limits.NESTING:
        parser.too_deep()
    return expression


def _depth(expression: Expression) -> int:
    depth, level = 0, [expression]
    while level := [operand for item in level if isinstance(item, Operation) for operand in item.operands]:
        depth += 1
    return depth


class _Parser:
    def __init__(self, text: str, spellings: Mapping[str, str], indexed: bool) -> None:
        self.text, self.spellings, self.indexed = text, spellings, indexed
        self.tokens = tokenize(text, indexed=indexed)
        self.position = self.nesting = 0
        self.after_divisor = False

    @property
    def ahead(self) -> Token:
        return self.tokens[self.position]

    def take(self, *signs: str) -> str:
        if self.ahead.text not in signs:
            return ""
        self.position += 1
        return self.tokens[self.position - 1].text

    def condition(self, word: str = "or") -> Expression:
        part = self.comparison if word == "and" else lambda: self.condition("and")
        parts = [part()]
        while self.take(word):
            parts.append(part())
        return Operation(word, tuple(parts)) if len(parts) > 1 else parts[0]

    def comparison(self) -> Expression:
        self.nesting += 2
        if self.nesting > 2 * limits.NESTING:
            self.too_deep()
        if "not" not in self.spellings and self.take("not"):
            result: Expression = Operation("not", (self.comparison(),))
        elif self.opens_condition():
            opening = self.take(*BRACKETS)
            result = self.condition()
            self.close(opening)
        else:
            left, links = self.sum(), []
            while sign := self.take(*COMPARISONS):  # a <= t < b is a <= t and t < b
                links.append(Operation(sign, (left, left := self.sum())))
            if not links:
                self.fail(
                    "a comparison is missing", "Write a condition such as t >= start, with <, <=, > or >=."
                )
            result = Operation("and", tuple(links)) if len(links) > 1 else links[0]
        self.nesting -= 2
        return result

    def opens_condition(self) -> bool:
        """Whether a bracket starts here that holds a whole condition, and not the first number of one."""
        depth = 0
        for token, following in pairwise(self.tokens[self.position :]):
            depth += (token.text in BRACKETS) - (token.text in BRACKETS.values())
            if depth <= 0:
                return token is not self.ahead and following.text not in (*COMPARISONS, *"+-*/^", "**")
        return False

    def sum(self) -> Expression:
        terms = [negate(self.product()) if self.take("-") else self.product()]
        while sign := self.take("+", "-"):
            terms.append(negate(self.product()) if sign == "-" else self.product())
        return combine("+", terms)

    def product(self) -> Expression:
        factors = [self.factor()]
        while sign := self.take("*", "/"):
            factors.append(Operation("inv", (self.factor(),)) if sign == "/" else self.factor())
        self.after_divisor = bool(operands_of(factors[-1], "inv"))
        return combine("*", factors)

    def factor(self) -> Expression:
        self.nesting += 1
        if self.nesting > 2 * limits.NESTING:
            self.too_deep()
        if sign := self.take("+", "-"):
            result = negate(self.factor()) if sign == "-" else self.factor()
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = Operation("^", (result, self.factor()))
        self.nesting -= 1
        return result

    def atom(self) -> Expression:
        token = self.ahead
        if self.take(*BRACKETS):
            inner = self.sum()
            self.close(token.text)
            return inner
        if token.kind not in ("number", "name"):
            place = "at the end" if token.kind == "end" else f"before '{token.text}'"
            self.fail(f"a number or name is missing {place}", "Complete the formula.")
        self.position += 1
        if token.kind == "number":
            return Number(number_value(token.text))
        name = folded(token.text)
        if name in FUNCTIONS and name not in self.spellings:
            return Operation(name, self.arguments(name))
        if self.indexed and name in ("sum", "Σ") and self.ahead.text in BRACKETS:
            return self.group_sum()
        if name in ("pi", "π") and name not in self.spellings:
            return PI
        call = self.tokens[self.position : self.position + 3]
        if (
            [each.text for each in call] == ["(", "t", ")"]
            and "t" not in self.spellings
            and name.partition("[")[0] in self.spellings
        ):
            self.position += 3  # S(t) is S
        elif name in MEASURES and [each.text for each in call[::2]] == ["(", ")"] and call[1].kind == "name":
            return Operation(name, (self.atom(),))
        stem, bracket, subscripts = token.text.partition("[")
        return Name(self.spellings.get(folded(stem), stem) + bracket + subscripts)

    def group_sum(self) -> Expression:
        opening, letters = self.take(*BRACKETS), []
        while self.ahead.kind == "name" and self.tokens[self.position + 1].text == ",":
            letters.append(self.ahead.text)
            self.position += 2
        if not 0 < len(letters) <= limits.INDICES:
            self.fail("a sum needs its index first", "Write sum(j, C[i,j]*I[j]).")
        total = self.sum()
        self.close(opening)
        for letter in reversed(letters):
            total = Operation("sum", (Name(letter), total))
        return total

    def arguments(self, function: Operator) -> tuple[Expression, ...]:
        example = f"Write {function}({SEVERAL.get(function, 'x')})."
        opening = self.take(*BRACKETS)
        if not opening:
            self.fail(f"{function} needs brackets", example)
        arguments, between_digits = [self.condition() if function == "if" else self.sum()], False
        while self.take(","):
            before = self.tokens[self.position - 2]
            between_digits |= before.kind == self.ahead.kind == "number" and not self.ahead.spaced
            arguments.append(self.sum())
        self.close(opening)
        wanted = 1 + SEVERAL.get(function, "").count(",")
        if len(arguments) < 2 if function in ("min", "max") else len(arguments) != wanted:
            self.fail(f"{function} has the wrong number of arguments", example)
        if between_digits and len(arguments) > wanted:
            self.fail(
                f"a comma between digits is ambiguous inside {function}",
                "Use a decimal point, or put a space after each comma that separates arguments.",
            )
        return tuple(arguments)

    def close(self, opening: str) -> None:
        if self.take(BRACKETS[opening]):
            return
        if self.ahead.kind == "end" or self.ahead.text in BRACKETS.values():
            self.fail(f"the bracket '{opening}' is not closed", f"Add '{BRACKETS[opening]}'.")
        self.unexpected()

    def unexpected(self) -> NoReturn:
        """Explain a token that follows a complete operand."""
        before, token = self.tokens[self.position - 1], self.ahead
        if token.text in BRACKETS.values():
            self.fail(f"the bracket '{token.text}' was never opened", "Remove it or add its partner.")
        if token.text in COMPARISONS:
            self.fail("a condition stands outside if", "Write if(t < 10, a, b).")
        if token.text == ",":
            self.fail("there is a stray comma", "Remove it; a decimal comma needs a digit on each side.")
        if before.kind == token.kind == "number":
            self.fail(
                f"two numbers follow each other at {excerpt(f'{before.text} {token.text}')}",
                "Join the digits, or put * between them.",
            )
        if before.kind == "name" and token.text in BRACKETS:
            self.explain_call(before.text)
        opened = "..." if token.text in BRACKETS else ""
        typed = excerpt(f"{before.text}{' ' * token.spaced}{token.text}{opened}")
        brackets = ", with brackets around the whole divisor" if self.after_divisor else ""
        self.fail(
            f"a multiplication sign is missing at {typed}",
            f"Write {excerpt(f'{before.text}*{token.text}{opened}')}{brackets}.",
        )

    def explain_call(self, name: str) -> None:
        inside = [token.text for token in self.tokens[self.position + 1 : self.position + 3]]
        if inside[0] == "t" and "t" not in self.spellings and folded(name) in self.spellings:
            remedy = f"For a product write {name}*(...). A delay needs compartments of its own."
            self.fail(f"{excerpt(f'{name}(t ...)')} is not at the present time", remedy)
        if (
            inside == ["t", ")"]
            and "t" not in self.spellings
            and name.lower() not in (*FUNCTIONS, *_OTHER_SPELLINGS)
        ):
            self.fail(
                f"{excerpt(name)} is unknown", f"Give {name} a formula in [definitions], or data in [series]."
            )
        if name in MEASURES and name not in self.spellings:
            self.fail(f"{name} takes one name", f"Make the formula an output, and write {name}(NAME).")
        if folded(name) in self.spellings:
            return
        if name == "sum":
            remedy = "A sum runs over a group, so declare one in [groups]."
        elif name.lower() in FUNCTIONS or name in _OTHER_SPELLINGS:
            remedy = f"Write {_OTHER_SPELLINGS.get(name, name.lower() + '(...)')}."
        else:
            remedy = (
                f"The functions are {', '.join(FUNCTIONS)}; to multiply, write {excerpt(name + '*(...)')}."
            )
        self.fail(f"{excerpt(name)} is not a function", remedy)

    def too_deep(self) -> NoReturn:
        self.fail(f"the nesting passes the limit of {limits.NESTING} levels", "Move parts to [definitions].")

    def fail(self, cause: str, remedy: str) -> NoReturn:
        raise InputError(f"{cause} in {excerpt(self.text)}. {remedy}")
