"""What the formulas assume: the model's reading, and the values that it rests on."""

from sweep.algebra.reading.assumptions import NOBODY, Assumptions
from sweep.algebra.system import System, reading_at_values
from sweep.arrays import BoolArray, FloatArray
from sweep.kernels.solver import Solver
from sweep.scenario.scenario import Scenario

_MOST_TRIED = 100  # parameters


def reading_notes(scenario: Scenario, system: System) -> list[str]:
    """Say what was assumed in reading the model. It is compiled only if a note needs its equilibria."""

    def equilibria() -> tuple[FloatArray, BoolArray]:
        found = Solver(scenario).solve({})
        return found.equilibrium[:, :, 0], found.stable[:, 0]

    notes = [note for note in Assumptions(scenario, system).notes(equilibria) if note != NOBODY]
    if system.reading.by_values:
        held = ", ".join(f"{name} = {scenario.values[name]:g}" for name in _deciding(scenario, system))
        notes.append(
            f"This reading rests on the scenario's values{held and f' ({held})'}. "
            "With others the model may be read in another way, and the formulas below need not hold."
        )
    return notes


def _deciding(scenario: Scenario, system: System) -> list[str]:
    """List the parameters that change the reading when each is moved alone."""
    if len(scenario.values) > _MOST_TRIED:
        return []
    return [
        name
        for name, value in scenario.values.items()
        if reading_at_values(scenario.replace(**{name: 0.983 * value or 0.0137})) != system.reading
    ]
