"""Bifurcation diagrams: every branch of equilibria along one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from sweep.algebra.system import System
from sweep.analysis.bifurcation_kinds import (
    HOPF,
    KINDS,
    SWITCH,
    UNBOUNDED,
)
from sweep.analysis.branches import join
from sweep.analysis.evaluate import all_equilibria
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.scenario.scenario import Scenario
from sweep.variables import FIELDS, Regime, look_of
from sweep.views.boundary_curves import locate
from sweep.views.drawing import marks
from sweep.views.drawing.fields import field_label
from sweep.views.drawing.figure import AxisSpec, Chart, Drawing, Floats, joined
from sweep.views.drawing.palette import (
    CURVES,
    POINTS,
    R0_IS_ONE,
    STABLE_BRANCH,
    UNCONVERGED,
    UNSTABLE_BRANCH,
    LegendEntry,
    Stroke,
    regime_patch,
)
from sweep.views.members import indexed_fields, summed_in

_SAMPLES = 400
_FEWEST_IN_A_STRETCH = 24
_TINT = 0.45
LETTERS_ACROSS = 80  # a caption's letters, across a chart that has the page to itself


def diagram_fields(scenario: Scenario) -> list[str]:
    variables = dict.fromkeys(
        ["prevalence", *(name for name, variable in FIELDS.items() if variable.is_real)]
    )
    return [
        *(name for name in variables if scenario.infected or name not in ("prevalence", "r0")),
        *indexed_fields(scenario),
        *(name for name in _resting(scenario) if name not in indexed_fields(scenario)),
    ]


def _resting(scenario: Scenario) -> list[str]:
    counters = System.of(scenario).counters
    return [name for index, name in enumerate(scenario.compartments) if index not in counters]


def usual_field(scenario: Scenario) -> str:
    """The default field: prevalence, unless the population is closed or has no infection."""
    if not scenario.infected:
        return _resting(scenario)[0]
    return "r0" if System.of(scenario).closed else "prevalence"


@dataclass(frozen=True)
class Diagram:
    scenario: Scenario
    x: AxisSpec
    field: str
    lines: dict[Stroke, Floats]
    bands: list[tuple[int, float, float]]  # regime, from, to
    points: Any  # the table of boundaries, or None
    remarks: tuple[str, ...]
    summed: tuple[str, ...]  # the compartments that the field adds up, if it is of that kind

    @classmethod
    def compute(cls, scenario: Scenario, x: AxisSpec, field: str, *, located: bool = True) -> "Diagram":
        return cls.compute_each(scenario, x, field, [summed_in(scenario, field)], located=located)[0]

    @classmethod
    def compute_each(
        cls, scenario: Scenario, x: AxisSpec, field: str, sums: Sequence[tuple[str, ...]], *, located: bool
    ) -> list["Diagram"]:
        """One diagram for each sum of compartments, from the same equilibria."""
        points, remarks = locate(scenario, x.name) if located else (None, ())
        pieces: list[dict[Stroke, list[Floats]]] = [{} for _ in sums]
        samples, regimes = [], []
        breaks = [] if points is None else points[x.name].tolist()
        for values in _sample_between(x, breaks):
            found = all_equilibria(Solver(scenario), {x.name: values})
            for summed, own in zip(sums, pieces, strict=True):
                for stroke, piece in _pieces(scenario, field, summed, values, found):
                    own.setdefault(stroke, []).append(piece)
            samples += values.tolist()
            # The outermost samples lie on a located bifurcation, to within what can be drawn.
            on_break = (np.abs(x.position(values)[:, None] - x.position(breaks)) < 2e-6).any(axis=1)
            excused = on_break & (found.regime == Regime.FAILED)
            regimes += np.where(excused, Regime.MARGINAL, found.regime).tolist()
        if Regime.FAILED in regimes:
            remarks += ("Branches are left out where the solver failed.",)
        lines = [{stroke: joined(parts) for stroke, parts in own.items()} for own in pieces]
        bands = _bands(x, samples, regimes)
        return [
            cls(scenario, x, field, own, bands, points, remarks, summed)
            for summed, own in zip(sums, lines, strict=True)
        ]

    def heights(self) -> Floats:
        """The values that the vertical axis should span: not those on their way to infinity."""
        drawn = joined(self.lines.values())
        if self.points is not None:
            poles = self.x.position(self.points.loc[self.points["kind"] == UNBOUNDED, self.x.name])
            near = np.abs(self.x.position(drawn[:, 0])[:, None] - poles) < 0.03
            sizes = np.nan_to_num(np.abs(drawn[:, 1]), posinf=0)
            drawn = drawn[sizes <= 1.5 * sizes[~near.any(axis=1)].max(initial=0)]
        return np.append(drawn[:, 1], [1] if self.field == "r0" else [])

    def chart(self, y: AxisSpec, letters: float = LETTERS_ACROSS) -> Chart:
        """`letters` is how many letters of a caption would span the chart; with 0 there are no captions."""
        layers: list[Drawing] = []
        keys: list[LegendEntry] = []
        for regime, start, stop in self.bands:
            patch = replace(regime_patch(regime, self.scenario), alpha=_TINT)
            corners = np.array([[start, y.low], [stop, y.low], [stop, y.high], [start, y.high]])
            layers.append(marks.areas([corners], patch, self.x, y))
            keys.append(patch)
        lines = dict(self.lines)
        if self.field == "r0":
            lines[R0_IS_ONE] = np.array([[self.x.low, 1], [self.x.high, 1]])
        layers += [marks.line(points, stroke, self.x, y) for stroke, points in lines.items()]
        keys += lines
        if self.points is not None:
            self._mark_points(y, layers, keys, letters)
        return Chart(self.x, y, layers, keys, remarks=self.remarks)

    def _mark_points(
        self, y: AxisSpec, layers: list[Drawing], keys: list[LegendEntry], letters: float
    ) -> None:
        taken: list[tuple[float, float]] = []
        for _, row in self.points.sort_values(self.x.name).iterrows():
            kind, value = row["kind"], row[self.x.name]
            height = y.value(0.9).item() if kind == UNBOUNDED else self._height(row)
            if kind == UNBOUNDED:
                keys.append(CURVES[kind])
                layers.append(marks.line([[value, y.low], [value, y.high]], CURVES[kind], self.x, y))
            elif y.low <= height <= y.high:
                symbol = POINTS[kind] if row["status"] == "ok" else UNCONVERGED
                keys.append(symbol)
                layers.append(marks.symbols([value, height], symbol, self.x, y))
            else:
                continue
            if letters:
                name = KINDS[kind].words if kind == HOPF else kind
                text = f"{name} {value:.4g}{'' if row['status'] == 'ok' else '?'}"
                layers.append(self._caption(text, (value, height), y, taken, letters))

    def _height(self, row: Any) -> float:
        if self.field == "max_real_eigenvalue":
            return np.nan if row["kind"] == SWITCH else 0.0
        columns = list(self.summed) or [self.field]
        return float(row.reindex(columns).astype(float).sum(skipna=False))

    def _caption(
        self,
        text: str,
        point: tuple[float, float],
        y: AxisSpec,
        taken: list[tuple[float, float]],
        letters: float,
    ) -> Drawing:
        """Beside the point, in the corner that is clearest of branches and earlier captions."""
        across, up = float(self.x.position(point[0])), float(y.position(point[1]))
        drawn = joined(self.lines.values())
        obstacles = np.column_stack([self.x.position(drawn[:, 0]), y.position(drawn[:, 1])])
        obstacles = np.concatenate([obstacles, np.reshape(taken * 20, (-1, 2))])
        width = len(text) / letters

        def crowding(corner: tuple[int, float]) -> float:
            middle = np.array([across + corner[0] * (0.015 + width / 2), up + corner[1]])
            half = np.array([width / 2 + 0.005, 0.03])
            outside = (np.abs(middle - 0.5) + half > 0.5).any()
            return float(1e6 * outside + (np.abs(obstacles - middle) < half).all(axis=1).sum())

        side, lift = min(((side, lift) for lift in (0.04, -0.042, 0, 0.09) for side in (-1, 1)), key=crowding)
        taken += [(across + side * share * width, up + lift) for share in (0.1, 0.5, 1)]
        place = self.x.value(across + side * 0.015).item(), y.value(up + lift).item()
        return marks.caption(place, text, "left" if side > 0 else "right", self.x, y)


def vertical_axis(diagrams: Sequence[Diagram]) -> AxisSpec:
    field, scenario = diagrams[0].field, diagrams[0].scenario
    heights = np.concatenate([diagram.heights() for diagram in diagrams])
    label = field_label(field, scenario)
    return AxisSpec.around(field, label, heights, below=0.09)  # room for captions under the lowest branch


def _pieces(
    scenario: Scenario, field: str, names: Sequence[str], values: Floats, found: Solutions
) -> list[tuple[Stroke, Floats]]:
    """A curve for each branch of equilibria, or one curve for a variable that has a single value at each point."""
    if field == "max_real_eigenvalue":
        heights = found.eigenvalues[:, 0].real
    elif field == "prevalence" or names:
        heights = found.equilibrium[:, [scenario.compartments.index(name) for name in names]].sum(axis=1)
    else:
        return [(Stroke(look_of(field).short, width=2), np.column_stack([values, found.arrays()[field]]))]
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


def _sample_between(axis_spec: AxisSpec, breaks: Sequence[float]) -> list[Floats]:
    """Values in each stretch between breaks, crowded at its ends, where a branch may turn as a square root."""
    stretches = []
    for start, stop in pairwise(np.unique(np.clip([0, *axis_spec.position(breaks), 1], 0, 1))):
        if stop - start > 1e-9:
            count = max(_FEWEST_IN_A_STRETCH, round(_SAMPLES * (stop - start)))
            shares = np.clip((1 - np.cos(np.linspace(0, np.pi, count))) / 2, 1e-6, 1 - 1e-6)
            stretches.append(axis_spec.value(start + (stop - start) * shares))
    return stretches
