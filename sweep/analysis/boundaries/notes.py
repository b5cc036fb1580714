"""The sentences that go with a table of boundaries."""

from sweep.analysis.boundaries.locate import Exit
from sweep.analysis.boundaries.problem import BifurcationProblem
from sweep.arrays import FloatArray


def explanations(problem: BifurcationProblem) -> list[str]:
    free = [axis.name for axis in problem.ranges]
    searched = " and ".join(f"{axis.name} from {axis.low:g} to {axis.high:g}" for axis in problem.ranges)
    return [
        f"Searched {searched}.",
        *(
            f"{name} has no value of its own, so it is held at {parameter.value:.12g}, the middle of its axis."
            for name, parameter in problem.scenario.parameters.items()
            if parameter.assumed and name not in free
        ),
        *([] if problem.solver.complete else [problem.solver.guarantee]),
        *problem.solver.notes,
    ]


def omissions(problem: BifurcationProblem, exits: list[Exit]) -> list[str]:
    """Write a sentence for each way in which an equilibrium ends without a bifurcation."""
    places: dict[tuple[tuple[str, ...], bool, bool], list[str]] = {}
    for leaving in sorted(exits, key=lambda leaving: tuple(leaving.place)):
        places.setdefault((leaving.vanishing, leaving.everyone, leaving.fading), []).append(
            _place(problem, leaving.place)
        )
    return [
        f"{_along(problem, list(dict.fromkeys(where)))}, {_ending(*how)} This is not listed or drawn as a boundary."
        for how, where in places.items()
    ]


def _along(problem: BifurcationProblem, places: list[str]) -> str:
    if len(problem.ranges) > 1:
        return f"Along a curve through {places[len(places) // 2]}"
    return f"At {' and at '.join(places)}"


def _ending(vanishing: tuple[str, ...], everyone: bool, fading: bool) -> str:
    if fading:
        return f"an equilibrium is followed no further because {' and '.join(vanishing)} would be too small to compute."
    if everyone:
        return (
            f"an equilibrium ends because its whole population, {' + '.join(vanishing)}, falls to 0. "
            "Where it is gone the population may die out; simulate shows whether it does."
        )
    return f"an equilibrium ends because {' and '.join(vanishing)} would turn negative."


def _place(problem: BifurcationProblem, values: FloatArray) -> str:
    return ", ".join(f"{axis.name} = {value:.6g}" for axis, value in zip(problem.ranges, values, strict=True))


def boundary_warnings(
    problem: BifurcationProblem, blind_spots: FloatArray, unexplained: list[FloatArray], unconverged: int
) -> list[str]:
    names, sentences = [axis.name for axis in problem.ranges], []
    if len(blind_spots):
        extent = " and ".join(
            f"{name} from {values.min():.6g} to {values.max():.6g}"
            for name, values in zip(names, blind_spots.T, strict=True)
        )
        sentences.append(
            f"The equilibria are marginal or could not be found at {len(blind_spots)} of the samples with "
            f"{extent}. Boundaries there may be missing."
        )
    if unexplained:
        place = _place(problem, unexplained[0])
        sentences.append(
            f"An equilibrium appears or changes with no bifurcation near it at {len(unexplained)} of the places "
            f"searched, such as {place}. The equations jump there, or the solver missed it on one side."
        )
    if unconverged:
        sentences.append(
            f"{unconverged} of the boundary points did not converge, or end a curve that could not be "
            "followed further. They are marked as not converged."
        )
    return sentences
