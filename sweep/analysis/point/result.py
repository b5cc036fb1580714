"""What `point` returns, and how it reads in a terminal or a notebook."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sweep.algebra.system import System
from sweep.analysis.point.hurwitz import MOST_MODES
from sweep.messages import printable
from sweep.scenario.display import html_table, html_text
from sweep.scenario.scenario import Scenario
from sweep.variables import WITHOUT_INFECTION


class _JsonFields(Mapping[str, Any]):
    """A dataclass whose fields are also keys, with the values that the JSON output has."""

    def __getitem__(self, key: str) -> Any:
        if key not in vars(self):
            raise KeyError(key)
        return _plain(getattr(self, key))

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data: None for NaN, and [real, imaginary] for a complex number."""
        return dict(self)


def _plain(value: object) -> Any:
    match value:
        case Scenario():
            return value.name
        case Mapping():
            return {key: _plain(item) for key, item in value.items()}
        case tuple():
            return [_plain(item) for item in value]
        case complex():
            return _plain((value.real, value.imag))
        case float() if not math.isfinite(value):
            return None
    return value


@dataclass(frozen=True, eq=False)
class Equilibrium(_JsonFields):
    state: Mapping[str, float]
    outputs: Mapping[str, float]
    disease_free: bool
    stable: bool
    eigenvalues: tuple[complex, ...]  # by falling real part
    characteristic_polynomial: tuple[float, ...]  # 1, a1, ..., an, by falling power
    hurwitz_determinants: tuple[float, ...]
    routh_hurwitz: str | None  # stable, unstable or marginal; None where the test was not made
    counter_rates: Mapping[str, float]  # how fast each counter rises here
    growth_rates: Mapping[str, float]  # per head, of each population that is solved in shares


@dataclass(frozen=True, eq=False)
class PointResult(_JsonFields):
    scenario: Scenario
    parameters: Mapping[str, float]
    r0: float
    regime: str
    n_equilibria: int
    prevalence: float
    max_real_eigenvalue: float
    outputs: Mapping[str, float]  # at the equilibrium that gives the prevalence
    equilibria: tuple[Equilibrium, ...]
    elasticities: Mapping[str, float]
    new_infections: Mapping[str, str]
    new_infections_inferred: bool
    method: str
    guarantee: str
    complete: bool  # every equilibrium is guaranteed to be listed
    notes: tuple[str, ...]  # what was assumed in reading the model, and other limits of the result
    warnings: tuple[str, ...]

    def __repr__(self) -> str:

        return point_text(self)

    def _repr_html_(self) -> str:

        return point_html(self)


@dataclass(frozen=True, eq=False)
class Cycle(Equilibrium):
    """A periodic orbit, with its state at the start of a period, mean outputs, and Floquet exponents as eigenvalues."""

    period: float
    min: float  # of the total infection
    max: float
    mean: float
    multiplier: float  # the largest modulus


@dataclass(frozen=True, eq=False, repr=False)
class PeriodicResult(PointResult):
    """The result for a model that repeats in time. Its `equilibria` are cycles."""

    period: float
    averaged_r0: float  # with each coefficient at its mean, and each campaign spread over its interval


_WIDTH = 110
_MOST_MODES_SHOWN = 10
_MOST_MEMBERS_SHOWN = 3
_REGIMES = {
    "disease_free": "one equilibrium is stable, and it has no infection",
    "endemic": "one equilibrium is stable, and it has infection",
    "bistable": "several equilibria are stable, so the outcome depends on the start",
    "unstable": "no equilibrium is stable",
    "no_equilibrium": "there is no equilibrium without a negative compartment",
    "marginal": "stability is undecided to within rounding, or the equilibria are not isolated",
    "failed": "the solver could not vouch for an answer, so do not rely on what follows",
}
_WITHOUT_REST = ", so the population may cycle, grow without bound or die out; simulate shows which"

Columns = list[list[str]]  # a table's rows, the first of which has the headings
Rows = list[tuple[str, str | Columns]]


def point_text(result: PointResult) -> str:
    blocks = []
    for heading, rows in _sections(result):
        width = max(len(label) for label, _ in rows) + 4
        lines = [
            textwrap.fill(
                text, _WIDTH, initial_indent=f"  {label}".ljust(width), subsequent_indent=" " * width
            )
            if isinstance(text, str)
            else f"  {label}".ljust(width) + ("\n" + " " * width).join(_aligned(text))
            for label, text in rows
        ]
        blocks.append("\n".join([heading, *lines]))
    return printable("\n\n".join(blocks).replace("\xa0", " "))


def _aligned(table: Columns) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def point_html(result: PointResult) -> str:
    parts = []
    for heading, rows in _sections(result):
        parts.append(html_text("h4", heading))
        parts += [
            html_text("p", label) + html_table(each[0], each[1:])
            for label, each in rows
            if isinstance(each, list)
        ]
        parts.append(html_table((), [(label, text) for label, text in rows if isinstance(text, str)]))
    return f"<div>{''.join(parts)}</div>"


def _sections(result: PointResult) -> list[tuple[str, Rows]]:
    sections = [(result.scenario.title or result.scenario.name, _summary(result))]
    for number, equilibrium in enumerate(result.equilibria, 1):
        kind = "disease-free, " if equilibrium.disease_free else "endemic, "
        kind = kind if result.new_infections else ""
        unstable = "marginal" if equilibrium.routh_hurwitz == "marginal" else "unstable"
        noun = "Cycle" if isinstance(equilibrium, Cycle) else "Equilibrium"
        heading = f"{noun} {number}: {kind}{'stable' if equilibrium.stable else unstable}"
        sections.append((heading, _details(equilibrium, result.scenario)))
    if any(map(math.isfinite, result.elasticities.values())):
        sections.append(
            ("Elasticity of r0: the % change for a 1% rise in each parameter", _elasticities(result))
        )
    return sections


def _summary(result: PointResult) -> Rows:
    regime = f"{result.regime}: {_REGIMES[result.regime]}"
    closed = System.of(result.scenario.along()).closed
    periodic: Rows = []
    if isinstance(result, PeriodicResult):
        regime = regime.replace("equilibrium", "cycle").replace("equilibria", "cycles")
        periodic = [("averaged model's r0", _number(result.averaged_r0)), ("period", _number(result.period))]
    elif result.regime == "unstable":
        regime += ", so an outbreak can start" if closed else _WITHOUT_REST
    if not result.new_infections and result.regime in WITHOUT_INFECTION:
        regime = "one equilibrium is stable"
    split, indexed = _split(result), result.scenario.indexed
    rows: Rows = [
        ("parameters", _assignments(result.parameters)),
        *(indexed.descriptions(result.parameters) if indexed else ()),
        *([("r0", _r0(result))] if split else []),
        *periodic,
        ("regime", regime),
        *([("new infections", split + " (inferred)" * result.new_infections_inferred)] if split else []),
        ("method", f"{result.method}. {result.guarantee}"),
        *(("warning", sentence) for sentence in result.warnings),
        *(("note", sentence) for sentence in result.notes),
    ]
    if result.r0 < 1 and not all(equilibrium.disease_free for equilibrium in result.equilibria):
        rows.append(
            ("caution", f"an endemic {'cycle' if periodic else 'equilibrium'} exists although r0 < 1")
        )
    if closed:
        rows.append(("note", "the eigenvalues at that state are those of the infected compartments"))
    if 0 < result.r0 < math.inf and not any(map(math.isfinite, result.elasticities.values())):
        rows.append(("note", "r0 has no derivative here, as when two strains tie, so it has no elasticities"))
    return rows


def _split(result: PointResult) -> str:
    """Describe the new infections. With groups, the first member of each compartment stands for the rest."""
    terms = {name: f"into {name}: {formula}" for name, formula in result.new_infections.items()}
    for stem, members in result.scenario.indexed.compartments.items() if result.scenario.indexed else ():
        present = [name for name in members if name in terms]
        if len(present) > _MOST_MEMBERS_SHOWN:
            first = textwrap.shorten(terms[present[0]], 2 * _WIDTH, placeholder=" ...")
            terms[present[0]] = f"{first}, and into {len(present) - 1} more of {stem} (--json has them)"
            terms = {name: text for name, text in terms.items() if name not in present[1:]}
    return "; ".join(terms.values())


def _r0(result: PointResult) -> str:
    if not math.isnan(result.r0):
        return _number(result.r0)
    if any(equilibrium.disease_free for equilibrium in result.equilibria):
        return "undefined: the next-generation matrix does not exist at the disease-free state"
    return (
        "undefined: there is no disease-free equilibrium. A state in [disease_free] would have it taken there"
    )


def _by_group(label: str, values: Mapping[str, float], scenario: Scenario) -> Rows:
    """Lay out values as tables with a row for each member, one for each set of groups that compartments run over."""
    if scenario.indexed is None:
        return [(label, _assignments(values))]
    rows: Rows = []
    for groups, columns in scenario.indexed.tables(values):
        if not groups:
            rows.append((label, _assignments({stem: column[()] for stem, column in columns.items()})))
            continue
        table = [[*(group.name for group in groups), *columns]]
        for member in sorted({member for column in columns.values() for member in column}):
            labels = (group.labels[position] for group, position in zip(groups, member, strict=True))
            table.append(
                [*labels, *(_number(each[member]) if member in each else "" for each in columns.values())]
            )
        totals = (_number(math.fsum(column.values())) for column in columns.values())
        rows.append((label, [*table, ["total", *[""] * (len(groups) - 1), *totals]]))
    return rows


def _details(equilibrium: Equilibrium, scenario: Scenario) -> Rows:
    state = {name: value for name, value in equilibrium.state.items() if not math.isnan(value)}
    counting, growth, modes = equilibrium.counter_rates, equilibrium.growth_rates, equilibrium.eigenvalues
    shows_counters = any(counting.values()) if scenario.indexed else bool(counting)
    hidden = max(len(modes) - _MOST_MODES_SHOWN, 0) if scenario.indexed else 0
    more = f", and {hidden} more (--json has them)" if hidden else ""
    rows: Rows = [
        *_by_group("state", state, scenario),
        *([("outputs", _with_units(equilibrium.outputs, scenario))] if equilibrium.outputs else ()),
        *(_by_group("rates of the counters", counting, scenario) if shows_counters else ()),
        *([("growth per head", _assignments(growth))] if growth else ()),
        ("eigenvalues", _eigenvalues(modes[: len(modes) - hidden]) + more),
    ]
    if isinstance(equilibrium, Cycle):
        infection = _assignments({name: equilibrium[name] for name in ("min", "max", "mean")})
        rows = [
            *_by_group("state at the start", state, scenario),
            *(row for row in rows if row[0] == "outputs"),
        ]
        cycle: Rows = [("period", _number(equilibrium.period)), ("infection", infection)]
        return [*cycle, *rows, ("largest multiplier", _number(equilibrium.multiplier))]
    if equilibrium.routh_hurwitz is None:
        return [
            *rows,
            ("Routh-Hurwitz", f"not tested: it needs a finite Jacobian of up to {MOST_MODES} modes"),
        ]
    if len(equilibrium.eigenvalues) > _MOST_MODES_SHOWN:
        return [*rows, ("Routh-Hurwitz", f"{equilibrium.routh_hurwitz} (--json has the determinants)")]
    determinants = {f"D{order}": value for order, value in enumerate(equilibrium.hurwitz_determinants, 1)}
    return [
        *rows,
        ("characteristic polynomial", _polynomial(equilibrium.characteristic_polynomial)),
        ("Routh-Hurwitz", f"{_assignments(determinants)}: {equilibrium.routh_hurwitz}"),
    ]


def _elasticities(result: PointResult) -> Rows:
    ranked = sorted(result.elasticities.items(), key=lambda item: -round(abs(item[1]), 12))
    labels = {name: parameter.label for name, parameter in result.scenario.parameters.items()}
    return [(name, f"{round(value, 6) + 0.0:+.6f}  {labels[name]}") for name, value in ranked]


def _polynomial(coefficients: tuple[float, ...]) -> str:
    def power(exponent: int) -> str:
        return "" if exponent == 0 else "x" if exponent == 1 else f"x^{exponent}"

    degree = len(coefficients) - 1
    terms = [
        f"{'-' if value < 0 else '+'} {_number(abs(value))} {power(degree - index)}".strip()
        for index, value in enumerate(coefficients[1:], 1)
    ]
    return _unbroken([power(degree), *terms], " ")


def _eigenvalues(values: Iterable[complex]) -> str:
    def text(value: complex) -> str:
        imaginary = f" {'-' if value.imag < 0 else '+'} {_number(abs(value.imag))}i"
        return _number(value.real) + (imaginary if value.imag else "")

    return _unbroken(map(text, values), ", ")


def _assignments(values: Mapping[str, float]) -> str:
    return _unbroken((f"{name} = {_number(value)}" for name, value in values.items()), ", ")


def _with_units(values: Mapping[str, float], scenario: Scenario) -> str:
    texts = (
        f"{name} = {_number(value)} {scenario.caption(name).unit}".strip() for name, value in values.items()
    )
    return _unbroken(texts, ", ")


def _unbroken(items: Iterable[str], separator: str) -> str:
    """Join items so that lines break only between them."""
    return separator.join(item.replace(" ", "\xa0") for item in items)


def _number(value: float) -> str:
    return f"{value + 0.0:.10g}"
