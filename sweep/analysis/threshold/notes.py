"""The sentences that go with a threshold table."""

from sweep.algebra.system import System
from sweep.analysis.threshold.table import line_space
from sweep.kernels.solver import Solver
from sweep.scenario.scenario import Scenario


def explanations(
    scenario: Scenario, solver: Solver, control: str, target: float | None, misleading: int
) -> list[str]:
    values = scenario.grid[control].values
    span = f"{min(values):.12g} to {max(values):.12g}"
    if target is not None:
        goal = f"a stable equilibrium, and none with {' + '.join(scenario.infected)} above {target:.12g}"
    elif solver.system.transmits:
        goal = "elimination, that is a stable disease-free equilibrium and no endemic one"
    else:
        goal = "a stable equilibrium" + (
            f", and none with {' + '.join(scenario.infected)} above 0" * bool(scenario.infected)
        )
    sentences = [f"Goal: {goal}. Control: {scenario.label(control)}, from {span}."]
    if misleading:
        sentences.append(
            f"Warning: r0 < 1 is not enough{_among(misleading, scenario, control)}: some values of {control} "
            "have r0 < 1 and still miss the goal. Aim at the required range, not at r0 = 1."
        )
    if not solver.complete:
        sentences.append(f"Method: {solver.method}. {solver.guarantee}")
    return [*sentences, *solver.notes]


def threshold_warnings(
    solver: Solver, control: str, target: float | None, failed: int, *, partial_store: bool
) -> list[str]:
    scenario, sentences = solver.scenario, list(solver.warnings)
    if not scenario.infected:
        sentences.append(
            "The scenario has no 'infected' list, so the goal is only that an equilibrium is stable. "
            "To ask for elimination, list the compartments that are to vanish."
        )
    if failed:
        sentences.append(
            f"The solver could not decide part of the range of {control}{_among(failed, scenario, control)} "
            "(status 'failed'). An interval given there meets the goal, but may not be all that does."
        )
    if partial_store:
        sentences.append(
            "The store is partial. Rows that the sweep has not finished have status 'incomplete'; their "
            "figures come from the model, like the rest. Run the sweep again to finish it."
        )
    return sentences + ([] if target is None else target_caveats(solver.system))


def target_caveats(system: System) -> list[str]:
    peak = "It does not limit the peak of an outbreak; simulate shows that."
    if system.burns_out:
        return [
            f"A closed population has no endemic equilibrium, so the prevalence target asks only for r0 < 1. {peak}"
        ]
    return [f"The prevalence target speaks of equilibria only. {peak}"] if system.closed else []


def _among(count: int, scenario: Scenario, control: str) -> str:
    total = line_space(scenario, control).size
    return f" in {count:,} of {total:,} cases" if total > 1 else ""
