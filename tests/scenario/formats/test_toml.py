import json
import re

import pytest

import sweep
from sweep import InputError, SweepWarning
from sweep.scenario import limits
from sweep.scenario.formats.toml_read import from_text
from tests.scenario.texts import SIR, edited, loaded, saved

SAME = {
    **{
        name: SIR.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "code fence": f"```toml\n{SIR}```\n",
    "stray byte": (SIR + "# β ").encode() + b"\xe9",
    "crlf": SIR.replace("\n", "\r\n"),
    "cr": SIR.replace("\n", "\r"),
    "leibniz": edited("\nS =", "\ndS/dt ="),
    "leibniz quoted": edited("\nS =", '\n"dS/dt" ='),
    "prime": edited("\nI =", "\nI' =", edited("\nS =", "\nS′ =")),
    "curly quotes": re.sub('"(.*?)"', r"“\1”", SIR),
    "hard spaces": SIR.replace(" = ", "\u00a0=\u00a0"),
    "pasted signs": edited("beta*S*I/(1 + a*I^2) - ", "beta×S·I/(1 + a*I²) − "),
    "percent": edited("0.7", '"70%"'),
    "bare percent": edited("0.7", "70%  # of contacts"),
    "bare fraction": edited("0.5", "1/2"),
    "bare decimal comma": edited("0.07", "0,07", edited("0.1,", "0,1,")),
    "bare point": edited("0.5", ".5"),
    "bare typeset minus": edited("3.557e-5", "3.557e−5"),
    "bare formula": edited('"mu - beta*S*I/(1 + a*I^2) - mu*S"', "mu - beta*S*I/(1 + a*I^2) - mu*S"),
    "times ten": edited("3.557e-5", '"3.557 x 10^-5"'),
    "bare list": edited('["I"]', "[ I, ]  # carriers"),
    "operator": edited("\nS =", "\nd/dt S ="),
    "one infected": edited('["I"]', '"I"'),
    "table of values": edited("gamma = 0.07", "gamma = { value = 7/100 }"),
}


@pytest.mark.parametrize("form", SAME)
def test_other_forms_equal_the_clean_file(tmp_path, form):
    assert loaded(tmp_path, SAME[form]) == from_text(SIR)


@pytest.mark.parametrize("key", ["β₁", '"β₁"'])
def test_greek_names_keep_their_spelling_and_match_any(tmp_path, key):
    scenario = loaded(tmp_path, SIR.replace("\nbeta", f"\n{key}").replace("beta", "β1"))
    assert scenario == from_text(SIR.replace("\nbeta", '\n"β₁"').replace("beta", "β₁"))
    assert list(scenario.grid) == ["β₁"]
    assert scenario.replace(β1=2).values["β₁"] == 2


def test_a_list_may_leave_out_its_quotes():
    assert from_text(SIR + "a = [.1, 25%, 1/2, 1]").grid["a"].values == (0.1, 0.25, 0.5, 1)


def test_mending_quotes_leaves_text_alone(tmp_path):
    words = "x = 1/2, β “quoted”\ndS/dt = it's − 1"
    assert loaded(tmp_path, f'description = """{words}"""\n' + SAME["leibniz"]).description == words


@pytest.mark.parametrize("name", ["lambda", "pi", "e", "E", "N", "R0", "r0", "t", "self", "time", "x"])
def test_ordinary_names_belong_to_the_user(name):
    assert from_text(SIR.replace("gamma", name)).replace(**{name: 3}).values[name] == 3


def with_definitions(*lines):
    return edited("(gamma + mu)", "(gamma + mu + d0)") + "[definitions]\n" + "\n".join(lines)


FAULTS = [
    (edited("mu*S", "mu S"), "[equations] S", "'mu*S'"),
    (edited("mu*S", "muS"), "[equations] S", "Did you mean 'mu*S'"),
    (edited("(gamma", "(gama"), "[equations] I", "Did you mean 'gamma'"),
    (edited("mu*S", "mu*S*I(t - 2)"), "[equations] S", "time"),
    (edited("mu*S", "mu*e^S"), "[equations] S", "exp(x)"),
    (edited("mu*S", "mu*S/0"), "[equations] S", "undefined"),
    (edited("\nI =", "\nS' ="), "[equations]", "second time"),
    (edited("0.07", '"1,000"'), "[parameters] gamma", "ambiguous"),
    (edited("0.07", "1,000"), "[parameters] gamma", "ambiguous"),
    (edited("0.07", "7×10−2"), "[parameters] gamma", "'7e-2'"),
    (edited("\nS =", "\ndS ="), "[equations] dS", "S or dS/dt"),
    (SIR + "a = [0,05]", "line 16", "not valid TOML"),
    (edited("0.07", "nan"), "[parameters] gamma", "NaN"),
    (edited("0.07", "true"), "[parameters] gamma", "a number"),
    (edited("0.07", "[1, 2]"), "[parameters] gamma", "[grid]"),
    (edited("0.07", "{ valeu = 1 }"), "[parameters] gamma", "Did you mean 'value'"),
    (edited("0.07", '{ unit = "1/day" }'), "[parameters] gamma", "no value"),
    (edited("a = 0.5", "a = 0.5\na = 1"), "line 13", "twice"),
    (edited("a = 0.5", "a = 0.5\nS = 1"), "[parameters] S", "[initial]"),
    (edited("a = 0.5", "a = 0.5\nexp = 1"), "[parameters]", "function"),
    (edited("a = 0.5", 'a = 0.5\n"../b" = 1'), "[parameters]", "not a name"),
    (edited("[parameters]", "[parameter]"), "parameter", "Did you mean 'parameters'"),
    (edited('mu*S"', "mu*S"), "line 5", "quotes"),
    (edited('["I"]', '["i"]'), "infected", "Did you mean 'I'"),
    (edited('["I"]', '["I", "I"]'), "infected", "twice"),
    (edited('infected = ["I"]', "") + 'infected = ["I"]', "'infected'", "above the first"),
    (edited("num = 10", "num = 0"), "[grid] beta", "empty"),
    (edited("num = 10", "num = 2.5"), "[grid] beta", "whole number"),
    (edited(", num = 10", ""), "[grid] beta", "'num' is missing"),
    (edited("num = 10", "step = 0.1"), "[grid] beta", "unknown key 'step'"),
    (edited("stop = 1", "stop = 0.1"), "[grid] beta", "both 0.1"),
    (edited("start = 0.1", 'scale = "log", start = 0'), "[grid] beta", "log axis"),
    (SIR + "a = []", "[grid] a", "empty"),
    (SIR + "a = [1, 3, 2]", "[grid] a", "monotonic"),
    (SIR + "a = [1, 1]", "[grid] a", "monotonic"),
    (SIR + "a = [1, nan]", "[grid] a", "NaN"),
    (SIR + "gama = [1, 2]", "[grid] gama", "Did you mean 'gamma'"),
    (SIR + "S = [1, 2]", "[grid] S", "compartment"),
    (SIR.replace("beta", "status"), "[grid] status", "reserved"),
    (SIR.replace("S", "state"), "[equations] state", "reserved"),
    (SIR + '[new_infections]\nS = "beta*S*I"', "[new_infections] S", "uninfected"),
    (SIR + "[initial]\nS = -1", "[initial] S", "0 or more"),
    (SIR + "[initial]\ns = 1", "[initial]", "Did you mean 'S'"),
    (SIR + '[initial]\nS = "I"\nI = "S"', "[initial]", "circular"),
    (SIR + "[disease_free]\nI = 1", "[disease_free] I", "must be 0"),
    (SIR + '[disease_free]\nS = "1 - I"', "[disease_free] S", "compartment 'I'"),
    (with_definitions('d0 = "d1"', 'd1 = "2*d0"'), "[definitions]", "circular"),
    ('model = "model.toml"', "model", "circular"),
    ('model = "sir-closd"', "model", "Did you mean 'sir-closed'"),
    ("", "[equations]", "missing"),
    (edited("Café", "Модель").encode("cp1251"), "line 1", "as UTF-8"),
    (b"PK\x03\x04\x00\x00\x81\xff\x00", "plain text", "UTF-8"),
]

EXCESSES = [
    SIR + "#" * limits.FILE_BYTES,
    edited("mu*S", "(" * 5000 + "S" + ")" * 5000),
    edited("mu*S", "-" * 5000 + "S"),
    edited("mu*S", "S" + "^S" * 5000),
    edited("mu*S", "S" + " + S" * 10_000),
    edited("I^2", "I^1000000"),
    edited("I^2", "I^(10^10)"),
    edited("I^2", "((I^50)^50)^50"),
    edited("[parameters]", "".join(f'X{n} = "-X{n}"\n' for n in range(500)) + "[parameters]"),
    edited("num = 10", "num = 1e15"),
    SIR + "".join(f"{name} = {{ start = 1, stop = 2, num = 1e6 }}\n" for name in ("a", "mu", "gamma")),
    with_definitions(*(f'd{n} = "d{n + 1}*d{n + 1}"' for n in range(60)), 'd60 = "S"'),
    with_definitions(*(f'd{n} = "d{n + 1}"' for n in range(1500)), 'd1500 = "S"'),
]


@pytest.mark.parametrize(("content", "key", "remedy"), FAULTS, ids=[f"{key} {why}" for _, key, why in FAULTS])
def test_a_fault_is_named_with_file_key_and_remedy(tmp_path, content, key, remedy):
    with pytest.raises(InputError) as error:
        loaded(tmp_path, content)
    file, _, message = str(error.value).partition(": ")
    assert file == str(tmp_path / "model.toml")
    assert key in message
    assert remedy in message


@pytest.mark.parametrize("content", EXCESSES, ids=range(len(EXCESSES)))
def test_limits_are_stated_in_a_short_message(tmp_path, content):
    with pytest.raises(InputError, match="the limit of") as error:
        loaded(tmp_path, content)
    assert len(str(error.value)) < 400


@pytest.mark.parametrize(
    "content", ["a = " + "[" * 50_000, "a" + ".a" * 50_000 + " = 1", "a = " + "9" * 50_000]
)
def test_toml_that_would_overwhelm_its_parser_is_refused(content):
    with pytest.raises(InputError, match=r"too (deeply|many)"):
        from_text(content)


def test_an_unused_parameter_is_a_warning(tmp_path):
    with pytest.warns(SweepWarning, match=r"\[parameters\] spare.*unused"):
        loaded(tmp_path, edited("a = 0.5", "a = 0.5\nspare = 1"))


def test_an_include_overrides_entries_and_replaces_the_grid(tmp_path):
    (tmp_path / "base").mkdir()
    saved(tmp_path / "base", 'model = "seir-vaccination"\n[parameters]\np = 1e-3', "first.toml")
    scenario = loaded(
        tmp_path,
        'model = "base/first.toml"\n[definitions]\nsigma = "2*gamma"\n[initial]\ne = 0\n[grid]\nmu = [1, 2]',
    )
    base = sweep.load("seir-vaccination")
    assert scenario.equations == base.equations
    assert (scenario.values["p"], scenario.label("p")) == (1e-3, "vaccination rate p (1/day)")
    assert "sigma" not in scenario.parameters
    assert scenario.start() == base.start() | {"e": 0}
    assert list(scenario.grid) == ["mu"]
    assert loaded(tmp_path, 'model = "seir-vaccination"').grid == base.grid
    assert loaded(tmp_path, 'model = "seir-vaccination"\n[grid]').grid == {}


@pytest.mark.parametrize(
    ("source", "name", "caption"),
    [
        ("two-strain", "b2", "transmission rate of strain 2, b2 (1/time)"),
        ("seirs-saturated", "psi", "rate of losing immunity, psi (1/time)"),
        ("seirs-saturated", "Lambda", "recruitment Lambda (people/time)"),
        ("seirs-saturated", "S", "S"),
    ],
)
def test_a_caption_keeps_a_phrase_apart_from_the_name(source, name, caption):
    assert sweep.load(source).label(name) == caption


@pytest.mark.parametrize("label", ["strain 2", "group B"])
def test_a_short_caption_does_not_run_into_the_name(label):
    assert from_text(edited("0.5", f'{{ value = 1, label = "{label}" }}')).label("a") == f"{label}, a"


def test_a_file_named_without_its_extension_is_suggested(tmp_path, monkeypatch):
    monkeypatch.chdir(saved(tmp_path, SIR, "tb.toml").parent)
    with pytest.raises(InputError, match=r"Did you mean 'tb\.toml'"):
        sweep.load("tb")


def test_a_fault_in_an_included_file_names_it(tmp_path):
    saved(tmp_path, edited("mu*S", "mu S"), "base.toml")
    with pytest.raises(InputError, match=r"base\.toml.*\[equations\] S"):
        loaded(tmp_path, 'model = "base.toml"')


def store_with(folder, **attributes):
    saved(folder, json.dumps({"attributes": attributes}), "zarr.json")
    return folder


def test_a_store_carries_its_scenario(tmp_path):
    assert sweep.load(store_with(tmp_path, scenario=SIR, format_version=1)) == from_text(SIR)


def test_a_store_cannot_make_us_read_another_file(tmp_path):
    text = f"model = '{saved(tmp_path, SIR)}'"
    with pytest.raises(InputError, match="only a scenario file"):
        sweep.load(store_with(tmp_path, scenario=text))


def test_what_is_not_our_store_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a store"):
        sweep.load(tmp_path)
    with pytest.raises(InputError, match="no 'scenario'"):
        sweep.load(store_with(tmp_path))
    for version in (0, 4, "2"):
        with pytest.raises(InputError, match=f"format version {version}"):
            sweep.load(store_with(tmp_path, scenario=SIR, format_version=version))
    saved(tmp_path, "[1", "zarr.json")
    with pytest.raises(InputError, match="damaged"):
        sweep.load(tmp_path)
