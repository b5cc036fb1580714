"""Bifurcation diagrams: every branch of equilibria along one parameter."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise, product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sweep.algebra.system import System
from sweep.analysis.bifurcation_kinds import (
    HOPF,
    KINDS,
    SWITCH,
    UNBOUNDED,
)
from sweep.analysis.branches import join
from sweep.arrays import FloatArray
from sweep.engine.computation import Computation, declared_variables
from sweep.errors import InputError
from sweep.kernels.choose import solver_for
from sweep.kernels.solutions import Solutions
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import repeats
from sweep.variables import Regime
from sweep.views.boundary_curves import locate
from sweep.views.drawing import marks
from sweep.views.drawing.captions import Captions
from sweep.views.drawing.fields import check_field
from sweep.views.drawing.figure import AxisSpec, Chart, Drawing, joined, pieces_of
from sweep.views.drawing.labels import field_label, field_name, is_of_cycles, is_of_model, symbol
from sweep.views.drawing.page_layout import caption_room
from sweep.views.drawing.palette import (
    CURVES,
    POINTS,
    R0_IS_ONE,
    STABLE_BRANCH,
    UNCONVERGED,
    UNSTABLE_BRANCH,
    LegendEntry,
    Stroke,
    Symbol,
    regime_patch,
    with_cycles,
)
from sweep.views.drawing.typeset import R0, number
from sweep.views.members import shares_of, state_fields, summed_in, total_of
from sweep.views.selection import FigureOptions
from sweep.views.slices import Slice

if TYPE_CHECKING:
    from sweep.views.cycle_branches import CycleBranches

_SAMPLES = 400
_FEWEST_IN_A_STRETCH = 24
_TINT = 0.45
_SMALLEST_ON_A_LOG_AXIS = 1e-12  # of the largest value


def diagram_fields(scenario: Scenario) -> list[str]:
    declared = declared_variables(scenario)
    variables = dict.fromkeys(
        ["prevalence", *(name for name, each in declared.items() if each.is_real and not each.leading)]
    )
    return [
        *(
            name
            for name in variables
            if not is_of_model(scenario, name) and (scenario.infected or name not in ("prevalence", "r0"))
        ),
        *state_fields(scenario),
    ]


def usual_field(scenario: Scenario) -> str:
    """The default field: prevalence, unless the population is closed or has no infection."""
    if not scenario.infected:
        return next(name for name in state_fields(scenario) if name in scenario.equations)
    return "r0" if System.of(scenario).closed else "prevalence"


@dataclass(frozen=True)
class Diagram:
    scenario: Scenario
    x: AxisSpec
    field: str
    lines: Mapping[Stroke | Symbol, FloatArray]
    bands: list[tuple[int, float, float]]  # regime, from, to
    points: Any  # the bifurcations' kind, status, place `at`, height, and whether `captioned`; or None
    remarks: tuple[str, ...]

    @classmethod
    def compute(cls, scenario: Scenario, x: AxisSpec, field: str, *, cycles: bool = False) -> "Diagram":
        return cls.compute_each(
            Slice(scenario), x, field, [summed_in(scenario, field)], FigureOptions(cycles=cycles)
        )[0]

    @classmethod
    def compute_each(
        cls, part: Slice, x: AxisSpec, field: str, sums: Sequence[tuple[str, ...]], options: FigureOptions
    ) -> list["Diagram"]:
        """One diagram for each sum of compartments or outputs, from the same equilibria."""
        scenario, of_cycles = part.scenario, is_of_cycles(part.scenario, field)
        if repeats(scenario) and sums[0]:
            from sweep.views.stroboscopic import REMARK, dots

            points, remarks = (
                locate(scenario, x.name, cycles=options.cycles) if options.boundaries else (None, ())
            )
            drawn = dots(scenario, x.name, x.value(np.linspace(0, 1, _SAMPLES)), sums, quick=options.quick)
            marked = (_with_heights(points, scenario, field, summed, x.name) for summed in sums)
            return [
                cls(scenario, x, field, own, [], each, (*remarks, REMARK))
                for own, each in zip(drawn, marked, strict=True)
            ]
        points, remarks = locate(scenario, x.name) if options.boundaries else (None, ())
        of_cycles &= not repeats(scenario)
        breaks = [] if points is None else points[x.name].tolist()
        branches = []
        if (options.cycles or of_cycles) and not repeats(scenario):
            from sweep.views.cycle_branches import CycleBranches  # slow to import

            branches = [CycleBranches.of(scenario, x.name, summed) for summed in sums]
            breaks += branches[0].bifurcations["at"].tolist()
            remarks += branches[0].remarks
        pieces: list[dict[Stroke, list[FloatArray]]] = [{} for _ in sums]
        samples, regimes = [], []
        for values in _sample_between(x, breaks):
            found = solver_for(scenario).all_equilibria({x.name: values})
            for summed, own in zip(sums, pieces, strict=True):
                for stroke, piece in () if of_cycles else _pieces(part, field, summed, x.name, values, found):
                    own.setdefault(stroke, []).append(piece)
            samples += values.tolist()
            # The outermost samples lie on a located bifurcation, to within what can be drawn.
            on_break = (np.abs(x.position(values)[:, None] - x.position(breaks)) < 2e-6).any(axis=1)
            classes = np.where(on_break & (found.regime == Regime.FAILED), Regime.MARGINAL, found.regime)
            regimes += with_cycles(
                classes, branches[0].statuses(values, classes) if branches else None
            ).tolist()
        if Regime.FAILED in regimes:
            remarks += ("Branches are left out where the solver failed.",)
        diagrams = []
        for place, (summed, own) in enumerate(zip(sums, pieces, strict=True)):
            lines: dict[Stroke | Symbol, FloatArray] = {
                key: joined(own[key]) for key in sorted(own, key=UNSTABLE_BRANCH.__eq__)
            }
            marked = _with_heights(points, scenario, field, summed, x.name)
            diagram = cls(scenario, x, field, lines, _bands(x, samples, regimes), marked, remarks)
            if branches and (summed or of_cycles):
                columns = [field.removeprefix("cycle_")] if of_cycles else ["max", "min"]
                diagram = diagram._with_cycles(branches[place], columns, marked=options.boundaries)
            diagrams.append(diagram)
        return diagrams

    def _with_cycles(self, branches: "CycleBranches", columns: Sequence[str], *, marked: bool) -> "Diagram":
        """The first of the `columns` carries the captions."""
        rows, added = branches.bifurcations, branches.lines(columns)
        tables = [
            rows[["kind"]].assign(status="ok", at=rows["at"], height=rows[name], captioned=name == columns[0])
            for name in columns
            if marked and len(rows)
        ]
        points = pd.concat([self.points, *tables], ignore_index=True) if tables else self.points
        remark = (
            "A cycle's two lines are its greatest and least values."
            if added
            else "No cycle was found in this range."
        )
        remarks = (*self.remarks, *[remark] * (len(columns) > 1 or not added))
        lines = {replace(key, words=f"{key.words} equilibrium"): line for key, line in self.lines.items()}
        return replace(self, lines={**lines, **dict(added.items())}, points=points, remarks=remarks)

    def against_r0(self) -> "Diagram":
        """The same branches over r0, which must rise or fall all along the parameter."""
        name, solver = self.x.name, solver_for(self.scenario)

        def r0_at(values: Any) -> FloatArray:
            values = np.asarray(values, dtype=float)
            known = np.isfinite(values)
            r0 = np.full(values.shape, np.nan)
            if known.any():
                r0[known] = solver.solve({name: values[known]}, keep={"r0"}).r0
            return r0

        across = _r0_axis(self.scenario, self.x, r0_at)
        # An infinite or undefined r0 at an end of the parameter is approached from inside.
        inside = self.x.value([1e-9, 1 - 1e-9])
        lines = {key: np.column_stack([r0_at(line[:, 0]), line[:, 1]]) for key, line in self.lines.items()}
        ends = np.sort(r0_at(np.clip([band[1:] for band in self.bands], *inside)))
        bands = [
            (band[0], start, stop) for band, (start, stop) in zip(self.bands, ends.tolist(), strict=True)
        ]
        bands.sort(key=lambda band: band[1])
        points = None if self.points is None else self.points.assign(at=r0_at(self.points["at"]))
        span = f"from {number(self.x.low)} to {number(self.x.high)}"
        remark = f"{R0} is varied by changing {symbol(self.scenario, name)} {span}."
        return replace(
            self, x=across, lines=lines, bands=bands, points=points, remarks=(*self.remarks, remark)
        )

    def heights(self) -> FloatArray:
        """The values that the vertical axis should span: not those on their way to infinity."""
        drawn = joined(self.lines.values())
        if self.points is not None:
            poles = self.x.position(self.points.loc[self.points["kind"] == UNBOUNDED, "at"])
            near = np.abs(self.x.position(drawn[:, 0])[:, None] - poles) < 0.03
            sizes = np.nan_to_num(np.abs(drawn[:, 1]), posinf=0)
            drawn = drawn[sizes <= 1.5 * sizes[~near.any(axis=1)].max(initial=0)]
        return np.append(drawn[:, 1], [1] if self.field == "r0" else [])

    def least_height(self) -> float:
        """What a log axis must reach down to: every branch, but not the last of its way to 0."""
        lows = [np.inf]
        for piece in pieces_of(joined(self.lines.values())):
            places = self.x.position(piece[:, 0])
            inner = np.abs(places - (places.min() + places.max()) / 2) <= 0.48 * np.ptp(places)
            lows += piece[inner & (piece[:, 1] > 0), 1].tolist()
        return float(min(lows))

    def chart(
        self,
        y: AxisSpec,
        room: tuple[float, float] | None = None,
        guides: Mapping[Stroke | Symbol, FloatArray] | None = None,
    ) -> Chart:
        """With `room`, the chart's size in multiples of the type size, the bifurcations get captions."""
        layers: list[Drawing] = []
        keys: list[LegendEntry] = []
        for regime, start, stop in self.bands:
            patch = replace(regime_patch(regime, self.scenario), alpha=_TINT)
            corners = np.array([[start, y.low], [stop, y.low], [stop, y.high], [start, y.high]])
            layers.append(marks.areas([corners], patch, self.x, y))
            keys.append(patch)
        drawn: dict[Stroke | Symbol, FloatArray] = {
            stroke: np.column_stack([line[:, 0], y.drawn(line[:, 1])]) for stroke, line in self.lines.items()
        }
        if self.field == "r0":
            drawn[R0_IS_ONE] = np.array([[self.x.low, 1], [self.x.high, 1]])
        drawn |= guides or {}
        named = []
        for key, points, place, text in self._marked(y):
            drawn[key] = np.concatenate([drawn.get(key, np.empty((0, 2))), points])
            named += [(place, text)] * bool(text)
        layers += [marks.mark(points, key, self.x, y) for key, points in drawn.items()]
        if room:
            captions = Captions(self.x, y, room)
            captions.avoid(drawn)
            for place, text in named:
                layers += captions.beside(place, text) or captions.beside(
                    place, "\n".join(text.rsplit(" ", 1))
                )
        return Chart(self.x, y, layers, [*keys, *drawn], remarks=self.remarks)

    def _marked(self, y: AxisSpec) -> Iterator[tuple[Stroke | Symbol, FloatArray, FloatArray, str]]:
        """Each bifurcation in view: its style, what to draw, and where its caption belongs and what it says."""
        for _, row in () if self.points is None else self.points.sort_values("at").iterrows():
            kind, value, converged = row["kind"], row["at"], row["status"] == "ok"
            name = KINDS[kind].words if kind == HOPF else kind.replace("_", " ")
            where = f", {R0} = " if self.x.name == "r0" else " "
            text = f"{name}{where}{number(value, 4)}{'' if converged else '?'}" * bool(row["captioned"])
            if kind == UNBOUNDED:
                line = joined([np.array([[value, y.low], [value, y.high]])])
                yield CURVES[kind], line, np.array([value, y.value(0.9)]), text
            elif y.low <= (height := y.drawn(row["height"]).item()) <= y.high:
                place = np.array([value, height])
                yield POINTS[kind] if converged else UNCONVERGED, place[None], place, text


def diagram_charts(parts: Sequence[Slice], x: AxisSpec, options: FigureOptions) -> list[Chart]:
    scenario, field = parts[0].scenario, options.field
    if field is None or field == "regime":  # the regime is the background, whatever the vertical axis
        field = "prevalence" if options.group else usual_field(scenario)
    check_field(field, diagram_fields(scenario))
    if options.against_r0 and not System.of(scenario).transmits:
        raise InputError(f"{scenario.origin}: --against r0: this model has no r0. Leave out --against.")
    shares = shares_of(scenario, field, options.group)
    sums = [share.compartments for share in shares]
    diagrams = [each for part in parts for each in Diagram.compute_each(part, x, field, sums, options)]
    if options.against_r0:
        diagrams = _on_one_scale([diagram.against_r0() for diagram in diagrams])
    y = vertical_axis(diagrams, log=options.log)
    room = caption_room(x, y) if len(diagrams) == 1 else None  # small charts have none for captions
    charts = []
    for diagram, (part, share) in zip(diagrams, product(parts, shares), strict=True):
        chart = diagram.chart(y, room, {} if options.against_r0 else part.guides(y))
        charts.append(replace(chart, heading=part.titled(share.heading)))
    return charts


def _with_heights(points: Any, scenario: Scenario, field: str, summed: Sequence[str], x: str) -> Any:
    """Of the table of boundaries, what a diagram marks."""
    if points is None:
        return None
    if summed:
        columns = points.reindex(columns=[x, *scenario.compartments]).astype(float)
        heights = total_of(scenario, summed, {name: column.to_numpy() for name, column in columns.items()})
    elif field == "max_real_eigenvalue":
        heights = np.where(points["kind"] == SWITCH, np.nan, 0.0)
    else:
        heights = points.reindex(columns=[field])[field].to_numpy(float)
    return points[["kind", "status"]].assign(at=points[x], height=heights, captioned=True)


def _r0_axis(scenario: Scenario, x: AxisSpec, r0_at: Callable[[FloatArray], FloatArray]) -> AxisSpec:
    values = x.value(np.linspace(0, 1, _SAMPLES + 1))
    r0 = r0_at(values)
    where = f"{scenario.origin}: --against r0"
    if not np.isfinite(r0[1:-1]).all():
        value = values[1:-1][~np.isfinite(r0[1:-1])][0]
        raise InputError(
            f"{where}: there is no finite r0 at {x.name} = {value:.6g}. "
            f"Narrow the range with --set {x.name}=START:STOP:NUM, or leave out --against."
        )
    values, r0 = values[np.isfinite(r0)], r0[np.isfinite(r0)]
    steps = np.sign(np.diff(r0)) * (np.abs(np.diff(r0)) > 1e-13 * r0.max())
    if not steps.any():
        raise InputError(f"{where}: {x.name} does not change r0. Choose another parameter with --x.")
    if not (steps == steps[0]).all():
        raise InputError(
            f"{where}: r0 turns or levels off near {x.name} = {values[np.argmax(steps != steps[0])]:.3g}, so one r0 "
            f"would stand for several values of {x.name}. Keep to one side with --set {x.name}=START:STOP:NUM."
        )
    low, high = float(r0.min()), float(r0.max())
    log = low > 0 and (x.log or high > 20 * np.median(r0)) and high > 10 * low
    return AxisSpec("r0", field_label("r0", scenario), low, high, bool(log))


def _on_one_scale(diagrams: Sequence[Diagram]) -> list[Diagram]:
    """Diagrams against r0 each have a range of their own, which small multiples must share."""
    axes = [diagram.x for diagram in diagrams]
    low, high = min(axis.low for axis in axes), max(axis.high for axis in axes)
    x = replace(axes[0], low=low, high=high, log=all(axis.log for axis in axes))
    return [replace(diagram, x=x) for diagram in diagrams]


def vertical_axis(diagrams: Sequence[Diagram], *, log: bool = False) -> AxisSpec:
    field, scenario = diagrams[0].field, diagrams[0].scenario
    heights = np.concatenate([diagram.heights() for diagram in diagrams])
    label = field_label(field, scenario)
    if not log:
        return AxisSpec.around(field, label, heights, below=0.09)  # room for captions under the lowest branch
    heights = heights[np.isfinite(heights)]
    most = heights.max(initial=0)
    if heights.min(initial=0) < -_SMALLEST_ON_A_LOG_AXIS * most:
        raise InputError(f"--log: {field} is negative here, which a log axis cannot show. Leave out --log.")
    least = max(min(most, *(diagram.least_height() for diagram in diagrams)), _SMALLEST_ON_A_LOG_AXIS * most)
    return AxisSpec.logarithmic(field, label, [least, most], zero=bool((heights <= 0).any()))


def _pieces(
    part: Slice, field: str, names: Sequence[str], x: str, values: FloatArray, found: Solutions
) -> list[tuple[Stroke, FloatArray]]:
    """A curve for each branch of equilibria, or one curve for a variable that has a single value at each point."""
    scenario = part.scenario
    if names:
        state = dict(zip(scenario.compartments, found.equilibrium.swapaxes(0, 1), strict=True))
        heights = total_of(scenario, names, {x: values, **state})
    elif field == "max_real_eigenvalue":
        heights = found.eigenvalues[:, 0].real
    else:
        heights = Computation(scenario, [field], part.time).at({x: values})[field]
        return [(Stroke(field_name(field, scenario), width=2), np.column_stack([values, heights]))]
    return [
        (
            STABLE_BRANCH if branch.stable else UNSTABLE_BRANCH,
            np.column_stack([values[branch.samples], heights[branch.places, branch.samples]]),
        )
        for branch in join(found)
    ]


def _bands(x: AxisSpec, samples: list[float], regimes: list[int]) -> list[tuple[int, float, float]]:
    """Runs of one regime, but for the slivers where a sample all but touches a bifurcation."""
    edges = [x.low, *((np.array(samples[1:]) + samples[:-1]) / 2), x.high]
    bands, first = [], 0
    for regime, run in groupby(regimes):
        last = first + len(list(run))
        if regime != Regime.MARGINAL or np.ptp(x.position([edges[first], edges[last]])) > 1e-3:
            bands.append((regime, edges[first], edges[last]))
        first = last
    return bands


def _sample_between(axis_spec: AxisSpec, breaks: Sequence[float]) -> list[FloatArray]:
    """Values in each stretch between breaks, crowded at its ends, where a branch may turn as a square root."""
    stretches = []
    for start, stop in pairwise(np.unique(np.clip([0, *axis_spec.position(breaks), 1], 0, 1))):
        if stop - start > 1e-9:
            count = max(_FEWEST_IN_A_STRETCH, round(_SAMPLES * (stop - start)))
            shares = np.clip((1 - np.cos(np.linspace(0, np.pi, count))) / 2, 1e-6, 1 - 1e-6)
            stretches.append(axis_spec.value(start + (stop - start) * shares))
    return stretches
