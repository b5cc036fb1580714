"""The `sensitivity` verb."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from sweep.analysis.evaluate import warn_of_assumed_values
from sweep.analysis.point.elasticities import elasticities
from sweep.analysis.sensitivity.estimators import CONFIDENCE, Measures
from sweep.analysis.sensitivity.response import REQUIRED, RequiredResponse, Response, VariableResponse
from sweep.analysis.sensitivity.study import Study
from sweep.analysis.settings_table import label_columns, point_name, settings_at
from sweep.analysis.threshold.goal import Goal, GoalOptions, LimitsGiven
from sweep.analysis.threshold.threshold import checked_control
from sweep.arrays import FloatArray
from sweep.engine.cases import uncertain, with_cases, with_table
from sweep.engine.computation import declared_variables, number_named
from sweep.engine.executors.executor import Executor, Location
from sweep.engine.options import Sampling, TableSource, TimeOptions
from sweep.engine.sense import check_distributions
from sweep.errors import InputError, SweepWarning
from sweep.kernels.solver import Solver
from sweep.messages import did_you_mean, excerpt, located
from sweep.scenario.dimension import SAMPLE, Dimension
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.grid import Axis
from sweep.scenario.load import Source, load
from sweep.scenario.samples.distributions import Distribution
from sweep.scenario.samples.draw import checked_count, checked_seed, statement, transformed, unit_points
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.scenario.timing.periods import repeats

if TYPE_CHECKING:
    from distributed import Client

_MEANINGS = {
    "elasticity": "Elasticity: the % change in {} for a 1% rise in each parameter.",
    "prcc": "PRCC: the rank correlation of {} with each parameter, once the others are allowed for.",
    "sobol": "Sobol indices: the share of the variance of {} that each parameter causes alone (first order), and "
    "together with others (total).",
}
_SOBOL_SAMPLES = {True: 2**16, False: 2**13}  # by whether a run is cheap
_FEWEST_SOBOL_SAMPLES = 64


@dataclass(frozen=True)
class SensitivityResult:
    table: pd.DataFrame
    scenario: Scenario  # with its cases and samples, and no axis but the control's


def sensitivity(
    scenario: Source,
    of: str | None = None,
    *,
    method: Literal["elasticity", "prcc", "sobol"] = "elasticity",
    control: str | None = None,
    max_prevalence: float | None = None,
    max: LimitsGiven | None = None,
    until: float | None = None,
    cases: "TableSource | None" = None,
    draws: "TableSource | None" = None,
    samples: int | None = None,
    seed: int | None = None,
    spread: float | None = None,
    workers: int | None = None,
    scheduler: Location | None = None,
    cluster: Location | None = None,
    client: "Client | None" = None,
) -> pd.DataFrame:
    """Measure how much each parameter matters to r0, or to another result.

    Args:
        scenario: Anything that `load` takes.
        of: The result, in place of r0: the prevalence, an output, a compartment or a peak.
        method: "elasticity" is local. "prcc" uses `draws` or `samples`, and "sobol" only `samples`.
        control: Take as the result the value of this parameter that meets the goal. `max_prevalence`, `max` and
            `until` set the goal, as for `threshold`.
        cases: A table of parameter values. Each case has rows of its own.
        draws: A table of samples; or draw `samples` from [uncertainty] with `seed`.
        spread: 0.2 makes each parameter that has no distribution uniform within 20% of its value.
        workers: How many threads share the work. `scheduler`, `cluster` and `client` are as for `run`.

    Returns:
        A row for each parameter, with the method's indices.

    Example:
        >>> sweep.sensitivity("sir-closed").set_index("parameter").elasticity[["beta", "gamma"]].round(6).tolist()
        [1.0, -1.0]
    """
    with Executor.choose(workers, scheduler, cluster, client).job() as executor:
        return compute_sensitivity(
            load(scenario),
            of,
            method=method,
            control=control,
            asked=GoalOptions(max_prevalence, max, until),
            sampling=Sampling(cases, draws, samples, seed),
            executor=executor,
            spread=spread,
        ).table


def compute_sensitivity(
    scenario: Scenario,
    of: str | None,
    *,
    method: str,
    control: str | None,
    asked: GoalOptions,
    sampling: Sampling,
    executor: Executor,
    spread: float | str | None = None,
) -> SensitivityResult:
    if (method := str(method).lower()) not in _MEANINGS:
        raise InputError(f"--method: there is no method {excerpt(method)}. {did_you_mean(method, _MEANINGS)}")
    name, control = _subject(scenario, of, control)
    if control is None and (asked.max_prevalence, asked.max) != (None, None):
        raise InputError("--max and --max-prevalence set the goal of a control. Add --control NAME.")
    goal = Goal.of(scenario, asked) if control else None
    time = (
        TimeOptions() if control else TimeOptions.checked(asked.until, [declared_variables(scenario)[name]])
    )
    held = [*scenario.pinned, *filter(None, [control])]

    def response_for(varied: Scenario) -> Response:
        if control and goal:
            return RequiredResponse(varied, control, goal, name if name in REQUIRED else None)
        return VariableResponse(varied, name, time)

    if method == "sobol" and sampling.draws is not None:
        raise InputError(
            "Sobol indices need independent distributions, which a table of draws does not give. Use "
            "--method prcc, or describe the parameters in [uncertainty]."
        )
    if spread is not None:
        if sampling.draws is not None:
            raise InputError("--draws gives the samples, so --spread has nothing to vary. Keep one.")
        scenario = _spread(
            with_cases(replace(scenario, samples=None), Sampling(sampling.cases), spare=held), spread
        )
        scenario, sampling = replace(scenario, pinned=()), replace(sampling, cases=None)
        held = [control] if control else []
    elif method != "elasticity" and not (scenario.uncertainty or scenario.samples) and sampling.draws is None:
        raise InputError(
            f"{scenario.origin or scenario.name}: --method {method} needs ranges for the parameters. List them in "
            "[uncertainty], or vary each around its value with --spread 20%."
        )
    if method == "sobol":
        scenario = with_cases(replace(scenario, samples=None), Sampling(sampling.cases), spare=held)
        scenario, second = _sobol_samples(scenario, held, sampling, control, response_for)
    else:
        scenario = with_cases(scenario, sampling, sampled=method == "prcc" or spread is not None, spare=held)
    scenario = replace(scenario, grid={control: scenario.grid[control]} if control else {})
    warn_of_assumed_values(scenario, unless=scenario.varied)
    if scenario.constants.keys() <= scenario.grid.keys():
        raise InputError(
            f"{scenario.origin or scenario.name}: there is no parameter to vary. Add some to [parameters]."
        )
    exact = method == "elasticity" and name == "r0" and not (scenario.tables or repeats(scenario))
    response = response_for(_all_free(scenario) if method == "elasticity" and not exact else scenario)

    space = ParameterSpace((scenario.cases,) if scenario.cases else ())
    sampled = dict(scenario.samples.columns) if scenario.samples else {}
    if exact:
        parts = [_of_r0(scenario)]
    else:
        others = second if method == "sobol" else {}
        values = {name: value for name, value in scenario.constants.items() if name not in scenario.grid}
        study = Study(response, method, values, sampled, others)
        parts = study.of_cases(space, scenario.origin or scenario.name, executor)
    table = _table(space, parts)
    doubts = [*response.warnings(), *_doubts(space, parts)]
    for message in doubts:
        warnings.warn(message, SweepWarning, stacklevel=3)
    meaning = _MEANINGS[method].format(response.text)
    if method == "elasticity" and scenario.indexed and scenario.indexed.arrays:
        meaning += " An array's element is included only once it is set by name."
    if sampled and method == "elasticity":
        meaning += f" It is the median over the samples, of which {CONFIDENCE:.0%} lie from low to high."
    elif sampled:
        meaning += f" Low and high bound a {CONFIDENCE:.0%} confidence interval."
    notes = (meaning, *(note for each in scenario.tables for note in each.notes), *response.notes(), *doubts)
    table.attrs |= {"of": control or name, "method": method, "confidence": CONFIDENCE, "notes": notes}
    table.attrs |= {"control": control} if control else {}
    return SensitivityResult(table, scenario)


def _subject(scenario: Scenario, of: str | None, control: str | None) -> tuple[str, str | None]:
    """Return the variable or range end to study, and the control if there is one. `of` may name the control."""
    own = {*scenario.outputs, *scenario.equations}
    if of is not None and control is None and scenario.declared(of) in scenario.parameters:
        is_variable = of in declared_variables(scenario) and scenario.declared(of) not in scenario.grid
        control = None if is_variable else of
    if control is None and (of not in REQUIRED or of in own):
        with located("--of"):
            return number_named(scenario, "r0" if of is None else str(of), also=scenario.grid), None
    control = checked_control(scenario, control)
    if of is not None and of not in REQUIRED and scenario.declared(of) != control:
        raise InputError(
            f"--of {excerpt(of)[1:-1]} and --control ask for different things. With a control, --of may be "
            f"{' or '.join(REQUIRED)}; to set its goal, use --max."
        )
    return str(of) if of in REQUIRED else "", control


def _spread(scenario: Scenario, given: float | str) -> Scenario:
    """Add a uniform distribution around each value that has none, and is neither 0 nor set by the cases."""
    with located("--spread"):
        if not 0 < (part := to_number(given)) <= 1:
            raise InputError(
                f"{part:g} is no share of a value. Give one above 0 and up to 1, as in 0.2 or 20%."
            )
    known = scenario.cases.columns if scenario.cases else ()
    around = {
        name: Distribution("uniform", {"low": value - part * abs(value), "high": value + part * abs(value)})
        for name, value in scenario.constants.items()
        if value and name not in known
    }
    return replace(scenario, uncertainty=around | dict(scenario.uncertainty))


def _sobol_samples(
    scenario: Scenario,
    held: Collection[str],
    sampling: Sampling,
    control: str | None,
    response_for: Callable[[Scenario], Response],
) -> tuple[Scenario, dict[str, FloatArray]]:
    """Return the scenario with one set of samples, and a second set that is independent of it."""
    distributions, seed = (
        uncertain(scenario, {scenario.declared(name) for name in held}),
        checked_seed(sampling.seed),
    )

    def drawn(number: int) -> tuple[Scenario, dict[str, FloatArray]]:
        halves = np.split(unit_points(2 * len(distributions), number, seed), 2)
        first, second = (transformed(distributions, half) for half in halves)
        notes = (statement(distributions, number, seed),)
        check_distributions(scenario, first)
        return with_table(scenario, Dimension(SAMPLE, np.arange(number), first, notes=notes)), second

    usual = _FEWEST_SOBOL_SAMPLES
    if sampling.samples is None:
        trial = drawn(usual)[0]
        usual = _SOBOL_SAMPLES[not control and response_for(replace(trial, grid={})).is_cheap]
    wanted = checked_count(sampling.samples, usual, 2 * len(distributions))
    # The sequence is evenly spread only at a power of two.
    return drawn(max(_FEWEST_SOBOL_SAMPLES, 1 << (wanted - 1).bit_length()))


def _all_free(scenario: Scenario) -> Scenario:
    """Give an axis to each fixed parameter that is not 0, so that it can be varied."""
    fixed = {
        name: value for name, value in scenario.constants.items() if value and name not in scenario.varied
    }
    return replace(
        scenario, grid={**scenario.grid, **{name: Axis((value,)) for name, value in fixed.items()}}
    )


def _of_r0(scenario: Scenario) -> Measures:
    """Compute r0's elasticities by exact differentiation, as `point` does."""
    solver = Solver(scenario)
    found = solver.solve({}, keep={"r0", "equilibrium"})
    state, r0 = (
        dict(zip(scenario.compartments, found.equilibrium[0, :, 0].tolist(), strict=True)),
        float(found.r0[0]),
    )
    values = np.array(list(elasticities(solver.system, scenario, state, r0).values()))
    cause = (
        "has no derivative here, as when two strains tie"
        if r0 > 0
        else f"is {'0' if r0 == 0 else 'undefined'}"
    )
    doubts = [] if np.isfinite(values).any() else [f"There are no elasticities, since r0 {cause}."]
    return Measures(list(scenario.constants), {"elasticity": values}, doubts)


def _table(space: ParameterSpace, parts: list[Measures]) -> pd.DataFrame:
    """Join the cases' measures in one table. Within each case, the strongest parameter comes first."""
    frames = []
    for part in parts:
        strength = abs(part.columns.get("total", next(iter(part.columns.values()))))
        frame = pd.DataFrame({"parameter": part.parameters, **part.columns})
        frames.append(frame.iloc[np.argsort(-strength.round(9), kind="stable")])
    table = pd.concat(frames, ignore_index=True)
    rows = np.repeat(np.arange(space.size), [len(frame) for frame in frames])
    settings = settings_at(space, rows, taken=list(table.columns))
    labels = label_columns(space, settings)
    table = pd.concat([pd.DataFrame({name: settings[name] for name in labels}, table.index), table], axis=1)
    table.attrs = {"labels": labels}
    return table


def _doubts(space: ParameterSpace, parts: list[Measures]) -> list[str]:
    """List each warning once, headed by the cases that it is true of, unless that is all of them."""
    cases: dict[str, list[str]] = {}
    for row, part in enumerate(parts):
        for doubt in part.doubts:
            cases.setdefault(doubt, []).append(point_name(space, row))
    return [
        doubt if len(names) == space.size else f"{'; '.join(names)}: {doubt}"
        for doubt, names in cases.items()
    ]
