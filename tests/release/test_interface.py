"""The released interface. Lines may be added here, but never changed or removed."""

import inspect
import re
from inspect import Parameter

import pytest
from typer.main import get_command

import sweep
from sweep.cli.app import app
from tests.support import ROOT

MODEL = "seirs-saturated"


class Functions:
    def boundaries(scenario, x, y=None): ...
    def derive(scenario): ...
    def explore(source, *, at=None): ...
    def export(store, path, *, at=None, keep="all"): ...
    def info(store, *, verify=False): ...
    def list(): ...
    def load(source): ...
    def new(name, path, *, overwrite=False, infected=None): ...
    def open(store): ...
    def plot(
        source,
        x=None,
        y=None,
        *,
        field=None,
        by=None,
        control=None,
        max_prevalence=None,
        boundaries=True,
        at=None,
    ): ...
    def point(scenario): ...
    def run(
        scenario,
        store=None,
        *,
        keep="all",
        max_branches=None,
        workers=None,
        scheduler=None,
        cluster=None,
        client=None,
        overwrite=False,
        dry_run=False,
    ): ...
    def simulate(scenario, until, *, start=None, points=1001): ...
    def threshold(scenario, control, *, max_prevalence=None, workers=None, client=None): ...


class LaterFunctions:
    """As release 1.1 added to them."""

    def boundaries(scenario, x, y=None, *, cycles=False): ...
    def cycles(scenario, x=None, *, of=None): ...
    def explore(
        source,
        *,
        at=None,
        x=None,
        y=None,
        field=None,
        cases=None,
        until=None,
        cycles=False,
        output=None,
        size=None,
    ): ...
    def optimise(
        scenario,
        controls,
        cost,
        *,
        budget=None,
        of=None,
        max_prevalence=None,
        max=None,
        until=None,
        cycles=False,
        cases=None,
        probability=None,
        draws=None,
        samples=None,
        seed=None,
        workers=None,
        scheduler=None,
        cluster=None,
        client=None,
    ): ...
    def plot(
        source,
        x=None,
        y=None,
        *,
        field=None,
        by=None,
        control=None,
        max_prevalence=None,
        boundaries=True,
        at=None,
        levels=None,
        against=None,
        log=False,
        bare=False,
        cycles=False,
        until=None,
        max=None,
        cases=None,
        draws=None,
        samples=None,
        seed=None,
        probability=None,
        flows=False,
    ): ...
    def derive(scenario, *, x=None): ...
    def point(scenario, *, cases=None, workers=None, scheduler=None, cluster=None, client=None): ...
    def run(
        scenario,
        store=None,
        *,
        keep="all",
        max_branches=None,
        until=None,
        cycles=False,
        cases=None,
        draws=None,
        samples=None,
        seed=None,
        workers=None,
        scheduler=None,
        cluster=None,
        client=None,
        overwrite=False,
        dry_run=False,
    ): ...
    def sensitivity(
        scenario,
        of=None,
        *,
        method="elasticity",
        control=None,
        max_prevalence=None,
        max=None,
        until=None,
        cases=None,
        draws=None,
        samples=None,
        seed=None,
        spread=None,
        workers=None,
        scheduler=None,
        cluster=None,
        client=None,
    ): ...
    def simulate(scenario, until, *, start=None, points=1001, by=None): ...
    def threshold(
        scenario,
        control,
        *,
        max_prevalence=None,
        max=None,
        until=None,
        cycles=False,
        cases=None,
        probability=None,
        draws=None,
        samples=None,
        seed=None,
        workers=None,
        scheduler=None,
        cluster=None,
        client=None,
    ): ...


class ScenarioMethods:
    def replace(**changes): ...
    def to_toml(): ...
    def label(name): ...
    def start(values=None): ...
    def parameter_named(name): ...


SIGNATURES = dict(inspect.getmembers(Functions, inspect.isfunction))
LATER_SIGNATURES = dict(inspect.getmembers(LaterFunctions, inspect.isfunction))
SCENARIO_METHODS = dict(inspect.getmembers(ScenarioMethods, inspect.isfunction))
OTHER_NAMES = {"optimize", "Scenario", "SweepError", "InputError", "SweepWarning", "__version__"}
ATTRIBUTES = {
    "scenario": "name title description source time_unit assumptions origin compartments infected equations "
    "definitions new_infections initial disease_free parameters values grid",
    "parameter": "value unit label assumed",
    "axis": "values scale middle",
    "point": "scenario parameters r0 regime n_equilibria prevalence max_real_eigenvalue equilibria elasticities "
    "new_infections new_infections_inferred method guarantee complete to_dict",
    "equilibrium": "state disease_free stable eigenvalues characteristic_polynomial hurwitz_determinants "
    "routh_hurwitz to_dict",
    "derivation": "scenario new_infections totals disease_free F V r0 jacobian endemic notes to_latex",
    "polynomial": "unknown degree present coefficients state conditions",
    "info": "path points computed complete running size regimes faults",
    "estimate": "points remaining chunks tasks threads memory size seconds",
}
LATER_ATTRIBUTES = {
    "scenario": "outputs uncertainty",
    "parameter": "symbol",
    "derivation": "short flows characteristic sensitivity sensitivity_values centre_manifold periodic_r0",
    "point": "outputs notes warnings",
    "equilibrium": "outputs counter_rates growth_rates",
}
# The number of arguments, and the flags: `=` takes a value, `=...` repeats, `!` is required.
COMMANDS = {
    "": (0, "--version"),
    "list": (0, ""),
    "new": (2, "--overwrite --infected="),
    "export": (1, "--set=... -o=! --output=! --keep="),
    "run": (
        1,
        "--set=... -o= --output= --keep= --max-branches= --workers= --scheduler= --cluster= --overwrite --dry-run",
    ),
    "info": (1, "--verify"),
    "point": (1, "--set=... --json"),
    "derive": (1, "--set=... --latex"),
    "simulate": (1, "--set=... -o= --output= --until=! --points= --x= --y="),
    "boundaries": (1, "--set=... -o= --output= --x= --y="),
    "threshold": (1, "--set=... -o= --output= --control= --max-prevalence= --workers="),
    "plot": (
        1,
        "--set=... -o=! --output=! --x= --y= --field= --by= --control= --max-prevalence= --boundaries "
        "--no-boundaries",
    ),
    "explore": (1, "--set=... --port= --browser --no-browser"),
}
TABLES = "--cases= --draws= --samples= --seed="
GOAL = "--max-prevalence= --max=... --until="
PLACES = "--workers= --scheduler= --cluster="
LATER_COMMANDS = {
    "run": (1, f"{TABLES} --until= --cycles"),
    "point": (1, f"--cases= -o= --output= {PLACES}"),
    "simulate": (1, "--until=! --by= --field=... --log --bare"),
    "boundaries": (1, "--cycles"),
    "cycles": (1, "--set=... -o= --output= --x= --of="),
    "threshold": (1, f"{TABLES} {GOAL} {PLACES} --probability= --cycles"),
    "optimise": (
        1,
        f"--set=... -o= --output= --control=... --cost= --budget= --of= --bare {TABLES} {GOAL} {PLACES} "
        "--probability= --cycles",
    ),
    "sensitivity": (
        1,
        f"--set=... -o= --output= --of= --method= --control= --spread= --bare {TABLES} {GOAL} {PLACES}",
    ),
    "plot": (
        1,
        f"-o=! --output=! --levels= --against= --log --bare {TABLES} {GOAL} --probability= --cycles --flows",
    ),
    "derive": (1, "--x= -o= --output= --until="),
    "explore": (1, "-o= --output= --size= --x= --y= --field= --cases= --until= --cycles"),
}
# Every other flag is unset by default.
FLAG_DEFAULTS = {"--port": 0, "--boundaries": True, "--browser": True}


def breaks(released, current):
    """The parameters through which a call that suited `released` would fail or change its meaning."""
    old, new = inspect.signature(released).parameters, inspect.signature(current).parameters
    found = [
        name
        for position, (name, was) in enumerate(old.items())
        if name not in new
        or new[name].kind != was.kind
        or was.default not in (Parameter.empty, new[name].default)
        or (was.kind == Parameter.POSITIONAL_OR_KEYWORD and list(new).index(name) != position)
    ]
    variadic = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
    added = [now for name, now in new.items() if name not in old and now.kind not in variadic]
    return found + [now.name for now in added if now.default is Parameter.empty]


@pytest.mark.parametrize(
    ("current", "expected"),
    [
        (lambda a, b=1, c=2, *, k=0, more=None: ..., []),
        (lambda a, b=1: ..., ["k"]),
        (lambda a, b=1, *, key=0: ..., ["k"]),
        (lambda a, b=2, *, k=0: ..., ["b"]),
        (lambda a, b, *, k=0: ..., ["b"]),
        (lambda a, c=2, b=1, *, k=0: ..., ["b"]),
        (lambda a, *, b=1, k=0: ..., ["b"]),
        (lambda a, b=1, *, k=0, more: ..., ["more"]),
    ],
)
def test_only_additions_pass_the_comparison(current, expected):
    assert breaks(lambda a, b=1, *, k=0: ..., current) == expected


def test_names():
    assert set(sweep.__all__) >= SIGNATURES.keys() | LATER_SIGNATURES.keys() | OTHER_NAMES
    assert [name for name in sweep.__all__ if not hasattr(sweep, name)] == []
    assert issubclass(sweep.InputError, sweep.SweepError)
    assert issubclass(sweep.InputError, ValueError)
    assert issubclass(sweep.SweepWarning, UserWarning)


@pytest.mark.parametrize(("name", "released"), [*SIGNATURES.items(), *LATER_SIGNATURES.items()])
def test_functions(name, released):
    assert breaks(released, getattr(sweep, name)) == []


@pytest.mark.parametrize("name", SCENARIO_METHODS)
def test_methods_of_a_scenario(name):
    assert breaks(SCENARIO_METHODS[name], getattr(sweep.load(MODEL), name)) == []


@pytest.fixture(scope="module")
def results():
    scenario, point, derivation = sweep.load(MODEL), sweep.point(MODEL), sweep.derive(MODEL)
    return {
        "scenario": scenario,
        "parameter": scenario.parameters["beta"],
        "axis": scenario.grid["beta"],
        "point": point,
        "equilibrium": point.equilibria[0],
        "derivation": derivation,
        "polynomial": derivation.endemic[0],
        "info": sweep.info(ROOT / "tests" / "release" / "format-1" / "treatment.zarr"),
        "estimate": sweep.run(scenario.replace(p=0, migration=0), dry_run=True),
    }


@pytest.mark.parametrize(("kind", "names"), [*ATTRIBUTES.items(), *LATER_ATTRIBUTES.items()])
def test_attributes(kind, names, results):
    assert [name for name in names.split() if not hasattr(results[kind], name)] == []


@pytest.mark.parametrize("kind", ["point", "equilibrium"])
def test_keys_of_the_json(kind, results):
    assert results[kind].to_dict().keys() >= set(f"{ATTRIBUTES[kind]} {LATER_ATTRIBUTES[kind]}".split()) - {
        "to_dict"
    }


def test_columns():
    scenario = sweep.load(MODEL).replace(beta=[0.02, 0.2], p=[0, 2], migration=0)
    uncertain = ROOT / "tests" / "reference" / "models" / "uncertain-sir.toml"
    tables = {
        "kind curve beta r0 S E I R status direction frequency criticality lyapunov residual": sweep.boundaries(
            scenario, "beta"
        ),
        "beta r0_threshold required_min required_max min_limited_by max_limited_by status": sweep.threshold(
            scenario, "p"
        ),
        "time S E I R": sweep.simulate(scenario, 1, start={"S": 100, "I": 1}, points=2),
        "district r0_threshold required_min required_max min_limited_by max_limited_by status": sweep.threshold(
            scenario, "p", cases={"district": ["a"], "beta": [0.1]}, draws={"alpha": [5, 9]}, probability=0.5
        ),
        "district r0 regime n_equilibria prevalence max_real_eigenvalue": sweep.point(
            scenario, cases={"district": ["a"], "beta": [0.1]}
        ),
        "parameter elasticity": sweep.sensitivity(scenario),
        "parameter prcc prcc_low prcc_high": sweep.sensitivity(uncertain, method="prcc", samples=16),
        "parameter first_order total first_order_low first_order_high total_low total_high": sweep.sensitivity(
            uncertain, method="sobol", samples=64
        ),
        "period min max mean stable multiplier": sweep.cycles(scenario),
    }
    for columns, table in tables.items():
        assert [name for name in table.columns if name in columns.split()] == columns.split()


def commands():
    group = get_command(app)
    return {"": group, **group.commands}


def flags_of(command):
    options = [option for option in command.params if option.param_type_name == "option"]
    return {flag: option for option in options for flag in (*option.opts, *option.secondary_opts)}


@pytest.mark.parametrize(("name", "usage"), [*COMMANDS.items(), *LATER_COMMANDS.items()])
def test_commands(name, usage):
    command, (n_arguments, released) = commands()[name], usage
    arguments = [argument for argument in command.params if argument.param_type_name == "argument"]
    assert sum(argument.required for argument in arguments) <= n_arguments <= len(arguments)
    flags, may_be_required = flags_of(command), set()
    for word in released.split():
        flag, takes_value, marks = word.partition("=")
        assert flag in flags
        option = flags[flag]
        assert option.is_flag != bool(takes_value), flag
        assert option.multiple or marks != "...", flag
        if marks == "!":
            may_be_required.add(flag)
        else:
            assert option.default == FLAG_DEFAULTS.get(option.opts[0], False if option.is_flag else None), (
                flag
            )
    assert {flag for flag, option in flags.items() if option.required} <= may_be_required


def test_the_manual_names_every_command_and_flag():
    page = (ROOT / "docs" / "commands.md").read_text("utf-8")
    general, *parts = re.split(r"^### (?=`sweep )", page, flags=re.MULTILINE)
    sections = {"": ""} | {re.match(r"`sweep (\w+)", part)[1]: part for part in parts}
    for name, command in commands().items():
        mentioned = set(
            re.findall(r"--[a-z-]+|-o\b", general + sections[name.replace("optimize", "optimise")])
        )
        assert [
            flag
            for flag, option in flags_of(command).items()
            if not mentioned & {*option.opts, *option.secondary_opts}
        ] == []


def test_the_manual_names_every_function_and_parameter():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in sweep.__all__:
        if inspect.isfunction(function := getattr(sweep, name)) and function.__name__ == name:
            documented = re.search(rf"^\| `{name}\((.*?)\)`", page, re.MULTILINE)[1]
            assert re.findall(r"(?:^|, )(\w+)", documented) == list(inspect.signature(function).parameters)
        else:
            assert f"`sweep.{name}`" in page
