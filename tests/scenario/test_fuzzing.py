"""Whatever the input, the outcome is a scenario or an InputError."""

import contextlib
import math

import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep import InputError
from sweep.scenario.expressions.evaluate import evaluate
from sweep.scenario.expressions.parser import parse
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.formats.decoding import decode
from sweep.scenario.formats.toml_read import from_text
from sweep.scenario.formats.toml_schema import Document
from sweep.scenario.settings import parse_settings
from tests.scenario.texts import SIR

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

WORDS = ["S", "I", "beta", "β₁", "min", "exp", "t", "0", "1,5", "1e308", "10", "log", "nan", "dS/dt", '"""']
noise = st.lists(
    st.sampled_from([*WORDS, *"+-*/^()[]{},.:%=#'\"“”\\ \n−×²⁻x_\0"]) | st.characters(), max_size=12
).map("".join)
formulas = st.recursive(
    st.sampled_from(["a", "b", "2.", "10", "105", "0.5", "3e-7", "1e22"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner)
        | st.builds("{}({})".format, st.sampled_from(["", "-", "+", "exp", "sqrt"]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
    ),
    max_leaves=10,
)
keys = st.sampled_from(["S", "I", "beta", "value", "start", "stop", "num", "scale", "values"])
toml_values = st.recursive(
    st.booleans() | st.integers(-5, 50) | st.floats() | st.dates() | st.sampled_from(WORDS),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=4),
    max_leaves=6,
)


def load_or_refuse(text):
    try:
        scenario = from_text(text)
    except InputError:
        return
    assert from_text(scenario.to_toml()) == scenario


@seeded
@given(formulas)
def test_printing_and_parsing_undo_each_other(text):
    assert parse(to_text(parse(text))) == parse(text)


@seeded
@given(formulas)
def test_precedence_is_that_of_python(text):
    values = {"a": 1.25, "b": 0.75}
    try:
        expected = eval(text, {"exp": math.exp, "sqrt": math.sqrt}, values)  # our own generated text
    except (ArithmeticError, TypeError, ValueError):
        return
    if isinstance(expected, float) and math.isfinite(expected):
        assert math.isclose(evaluate(parse(text), values), expected, rel_tol=1e-9)


@seeded
@given(noise)
def test_any_formula_or_setting(text):
    load_or_refuse(f'model = "sir-closed"\n[equations]\nS = """{text}"""')
    with contextlib.suppress(InputError):
        parse_settings([f"beta={text}"])


@seeded
@given(st.integers(0, len(SIR)), st.integers(0, 4), noise)
def test_any_slip_in_a_file(position, dropped, typed):
    load_or_refuse(SIR[:position] + typed + SIR[position + dropped :])


@seeded
@given(st.sampled_from(list(Document.model_fields)), toml_values)
def test_any_value_under_any_key(key, value):
    load_or_refuse(tomli_w.dumps({"model": "sir-closed", key: value}))


@seeded
@given(st.binary(max_size=40))
def test_any_bytes(data):
    with contextlib.suppress(InputError):
        load_or_refuse(decode(data))
