import math
from fractions import Fraction

import numpy as np
import pytest

from sweep import InputError
from sweep.scenario.expressions.evaluate import evaluate
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.expressions.parser import parse

VALUES = {"a": 2.0, "b": 3.0, "c": 5.0, "lambda": 7.0, "e": 11.0, "I": 13.0, "β": 17.0, "x": 19.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b - c", -6),
        ("a/b/c", 2 / 15),
        ("a/b*c", 10 / 3),
        ("-a^2", -4),
        ("a^b^a", 512),
        ("a**-b*c", 5 / 8),
        ("a*-b + +c", -1),
        ("lambda*e - I + β", 81),
        ("2e1 - 2*e", -2),
        ("a − b × c · a ÷ c", -4),
        ("b² + a⁻¹ + (a + b)³", 134.5),
        ("[a + b]*{c - a}", 15),
        ("exp(log(a)) + sqrt(b*b)", 5),
        ("min(c, a, b) + max(a - 7,0)", 2),
        ("min((0,5), a) + 0,25*a", 1),
        ("2 x 10^2*x", 3800),
        ("10-2*a", 6),
        ("a²·3 + a^10-1", 1035),
        ("a\u00a0+\u200b\n b", 5),
    ],
)
def test_formulas_mean_what_they_do_on_paper(text, expected):
    assert evaluate(parse(text), VALUES) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("1/14", 1 / 14),
        ("70%", 0.7),
        ("0,7 %", 0.007),
        ("3.557 x 10^-5", 3.557e-5),
        ("3.557×10⁻⁵", 3.557e-5),
        ("3,5*10^{-5}", 3.5e-5),
        ("3,5·10⁻⁵", 3.5e-5),
        ("2·10^4", 2e4),
        ("2.5·3", 7.5),
        ("70×365", 25550),
        ("2×100", 200),
        ("2×1000", 2000),
        ("3*10 - 5", 25),
        ("1/(2.5×10⁴)", 4e-5),
        ("1/2.5*10^4", 4000),
        ("1-0.3", 0.7),
        ("1 - 70%", 0.3),
        ("0.3 − 0.45", -0.15),
        ("0,07", 0.07),
        ("0,070", 0.07),
        ("1234,567", 1234.567),
        ("−.5", -0.5),
        ("1_000", 1000),
        ("log(2)/5", math.log(2) / 5),
        (Fraction(1, 3), 1 / 3),
        (np.float32(0.5), 0.5),
        (np.array(2), 2),
    ],
)
def test_numbers_are_rounded_once(given, expected):
    assert to_number(given) == expected


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("1,000", "ambiguous.*1000 or 1.000"),
        ("1,000,000", "more than one separator"),
        ("1.000,5", "more than one separator"),
        ("3.557×10−5", r"superscript.*'3.557e-5' or '3.557\*10 - 5'"),
        ("3.557 x 10 − 5", "'3.557e-5'"),
        ("3.557*10-5", "'3.557e-5'"),
        ("10−5", "'1e-5' or '10 - 5'"),
        ("1.4 × 109", r"'1.4e9' or '1.4\*109'"),
        ("0·07", r"raised dot.*'0\.07' or '0\*07'"),
        ("1·5×10⁻⁵", r"'1\.5'"),
        ("1/2.5 x 10^4", "divisor"),
        ("1÷2×10⁻⁴", "divisor"),
        ("0.1–0.3", "range"),
        ("0,1 – 0,3", "range"),
        ("60-70%", "range"),
        ("1/14 per day", "without its unit"),
        ("ln(2)/5", r"log\(x\)"),
        ("1 000", "two numbers"),
        ("nan", "not a finite"),
        (math.inf, "not a finite"),
        (10**400, "not a finite"),
        ("1/0", "not a finite"),
        ("9^9^9^9", "not a finite"),
        ("1e999999999", "outside the range"),
        ("1e-400", "outside the range"),
        ("2*gamma", r"\[definitions\]"),
        ("", "empty"),
        (True, "not a number"),
        (None, "not a number"),
        (1j, "not a number"),
    ],
)
def test_doubtful_numbers_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        to_number(given)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("mu S", "'mu*S'"),
        ("2S", "'2*S'"),
        ("S/2a", "'2*a', with brackets around the whole divisor"),
        ("S/2 + 2a", "'2*a'."),
        ("2.4×10−8*S*I", "'2.4e-8'"),
        ("S*I/1.4×10⁹", "divisor"),
        ("beta(1 - p)", "'beta*(...)'"),
        ("(a)(b)", "')*(...'"),
        ("ln(a)", "log(x)"),
        ("Exp(a)", "exp(...)"),
        ("rain(t)*a", "[series]"),
        ("a*(t > 3)", "outside if"),
        ("if(a, 1, 2)", "comparison is missing"),
        ("if(a == 1, 1, 2)", "<="),
        ("mod(a)", "mod(t, 365)"),
        ("peak(a + b)", "one name"),
        ("min(a)", "min(a, b)"),
        ("min(0,5, a)", "ambiguous"),
        ("exp(a, b)", "exp(x)"),
        ("(a + b]", "not closed"),
        ("a + b)", "never opened"),
        ("a +", "missing at the end"),
        ("a = b", "right-hand side"),
        (r"\beta*S", "not LaTeX"),
        ("__import__('os')", "cannot be used"),
    ],
)
def test_faulty_formulas_get_a_remedy(text, remedy):
    with pytest.raises(InputError) as error:
        parse(text)
    assert remedy in str(error.value)


def test_a_name_that_ends_like_a_power_of_ten_stays_a_name():
    assert evaluate(parse("I1x10^2"), {"I1": 5, "I1x10": 3}) == 9


def test_evaluation_broadcasts_and_follows_definitions():
    found = evaluate(parse("N/a"), {"a": np.array([0, 2]), "b": 3}, {"N": parse("a + b")})
    assert found.tolist() == [math.inf, 2.5]
