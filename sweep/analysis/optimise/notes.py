"""The sentences that go with a table of mixes."""

from collections.abc import Iterator, Sequence, Sized

import numpy as np

from sweep.analysis.optimise.controls import names_in_cost
from sweep.analysis.optimise.rows import MixResult, Row
from sweep.analysis.optimise.search import NEARLY
from sweep.analysis.settings_table import point_name
from sweep.analysis.threshold.notes import TableNotes
from sweep.analysis.threshold.probability import CONFIDENCE, Quorum
from sweep.arrays import FloatArray
from sweep.engine.stages import DOUBTS
from sweep.messages import count, listing
from sweep.scenario.dimension import Dimension
from sweep.scenario.space import ParameterSpace


def explanations(
    result: MixResult, rows: Sequence[Row], cost: str, probability: float | None, quorum: Quorum | None
) -> Iterator[str]:
    question, scenario = result.question, result.scenario
    aims = [f"the least {question.of} within the budget"] * bool(result.budgets)
    goal = "; and ".join(aims + [question.goal.text(scenario)] * question.has_goal)
    if probability and quorum:
        goal += (
            f", with probability {100 * probability:.10g}% (in at least {quorum.needed:,} of "
            f"{count(quorum.samples, 'sample')})"
        )
    spans: dict[str, list[str]] = {}
    for name, low, high in zip(question.controls, *question.ranges, strict=True):
        spans.setdefault(f"from {low:.12g} to {high:.12g}", []).append(name)
    ranges = "; ".join(f"{listing(names)} {span}" for span, names in spans.items())
    yield f"Goal: {goal}. Cost: {' '.join(cost.split())}. Controls: {ranges}."
    yield "Each mix is checked as written. It is the best that a wide search found: a global optimum is not proved."
    if quorum:
        error = 100 * max(quorum.most - quorum.needed, quorum.needed - quorum.fewest) / quorum.samples
        level = f", and {question.of} the level that so many keep to" if question.of else ""
        yield (
            f"The cost is the mean over the samples{level}. Sampling error ({CONFIDENCE:.0%} confidence): {error:.2g} "
            "percentage points of probability. The mix is fitted to these samples, so check it on others."
        )
    if rivals := {number: row.found.rival for number, row in enumerate(rows) if row.found.rival is not None}:
        first = min(rivals)
        mix = listing(
            [f"{name} = {value:.3g}" for name, value in zip(question.controls, rivals[first], strict=True)]
        )
        case = point_name(result.space, first // (len(result.budgets) or 1))
        where = f". For {case} it is" if case else ":"
        yield f"A very different mix comes within {NEARLY:.0%} of the best{_among(rows, rivals)}{where} about {mix}."
    row_at_top, at_top = np.nonzero([row.found.mix == question.ranges[1] for row in rows])
    if len(at_top):
        names = listing([question.controls[each] for each in np.unique(at_top).tolist()])
        yield f"At the top of the range{_among(rows, set(row_at_top))}: {names}."
    if free := [
        name for name in question.controls if name not in names_in_cost(question.scenario, question.cost)
    ]:
        yield f"The cost does not name {listing(free)}."
    yield from (note for table in scenario.tables for note in table.notes)
    solver = question.prices.solver
    if not solver.complete and (
        (question.has_goal and question.goal.is_long_run) or "regime" in question.prices.needs
    ):
        yield f"Method: {solver.method}. {solver.guarantee}"
    yield from dict.fromkeys(
        [*question.prices.notes, *(question.evaluator.notes if question.has_goal else ())]
    )


def doubts(result: MixResult, rows: Sequence[Row]) -> list[str]:
    question, sentences = result.question, list(result.question.prices.warnings)
    if failed := [row for row in rows if row.found.status == "failed"]:
        sentences.append(
            f"The solver could not decide some mixes that might be better{_among(rows, failed)} (status 'failed'). "
            "A mix given there meets the goal, but may not be the best."
        )
    if rough := [row for row in rows if not row.found.settled]:
        sentences.append(
            f"The search ended before it converged{_among(rows, rough)}, so a better mix may lie nearby."
        )
    known = [number for number, row in enumerate(rows) if not np.isnan(row.found.mix).any()]
    if known:
        values = result.space.columns_at(np.array(known) // (len(result.budgets) or 1))
        values |= zip(
            question.controls, np.array([rows[number].found.mix for number in known]).T.copy(), strict=True
        )
        for key, number in (+question.prices.at(values).doubts).items():
            sentences.append(DOUBTS.get(key, key).format(points=f"{number:,} of the best mixes"))
        if question.has_goal:
            sentences += _of_threshold(result, [rows[number] for number in known], values).warnings(
                partial_store=False
            )
    return list(dict.fromkeys(sentences))


def _of_threshold(result: MixResult, rows: Sequence[Row], values: dict[str, FloatArray]) -> TableNotes:
    """Describe the mixes as rows of a threshold table of the first control, which has the same caveats."""
    controls, lines = result.question.controls, np.arange(len(rows))
    at = values.pop(controls[0])
    columns = {
        "line": lines,
        "status": np.full(len(rows), "ok"),
        "oscillates": np.array([row.oscillates for row in rows]),
        "required_min": at,
        "required_max": at,
        "min_limited_by": np.array([row.limited_by for row in rows], object),
        "max_limited_by": np.full(len(rows), None),
    }
    space = ParameterSpace((Dimension("row", lines, values),))
    return TableNotes(result.scenario, result.question.evaluator, controls[0], space, columns, "the controls")


def _among(rows: Sequence[Row], some: Sized) -> str:
    return f" in {len(some):,} of {len(rows):,} rows" if len(rows) > 1 else ""
