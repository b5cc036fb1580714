"""The courses of several cases side by side, with bands where there are samples."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sweep.algebra.effective import R_EFFECTIVE
from sweep.analysis.settings_table import point_name
from sweep.analysis.simulate.simulate import Simulation
from sweep.analysis.simulate.timeline import happenings
from sweep.arrays import FloatArray
from sweep.engine.executors.executor import Executor
from sweep.errors import InputError
from sweep.scenario.space import ParameterSpace
from sweep.views.drawing import marks
from sweep.views.drawing.composition import compose
from sweep.views.drawing.fields import check_field
from sweep.views.drawing.figure import Drawing, FigureSpec
from sweep.views.drawing.labels import with_symbols
from sweep.views.drawing.palette import FAINT_INK, Patch, series_strokes
from sweep.views.members import stems, summed_in
from sweep.views.slices import Slice
from sweep.views.time_series import course_chart, course_words, time_axis
from sweep.views.timeline_marks import with_happenings

_QUANTILES = (0.5, 0.025, 0.975, 0.25, 0.75)
_BANDS = (Patch("95% of the samples", FAINT_INK, 0.16), Patch("50% of the samples", FAINT_INK, 0.3))
_MOST_PLANS = 35
_VALUES_HELD = 30_000_000


def plans_figure(
    simulation: Simulation,
    fields: Sequence[str],
    executor: Executor,
    *,
    log: bool = False,
    bare: bool = False,
) -> Drawing:
    """Draw a chart for each field, with a line for each case. With samples the line is their median."""
    scenario = simulation.scenario
    plans = ParameterSpace.of(replace(scenario, samples=None))
    if plans.size > _MOST_PLANS or simulation.group:
        raise InputError(
            f"A chart of cases takes up to {_MOST_PLANS}, and no --by GROUP. Write a table with -o FILE.csv."
        )
    fields = [*map(scenario.spelled, fields)] or [
        "prevalence" if scenario.infected else next(iter(stems(scenario)))
    ]
    sums = [summed_in(scenario, field) or (field,) * (field == R_EFFECTIVE) for field in fields]
    for field in (field for field, names in zip(fields, sums, strict=True) if not names):
        check_field(field, ["prevalence", *stems(scenario), R_EFFECTIVE])
    samples = simulation.space.size // plans.size
    count = min(len(simulation.times), max(51, _VALUES_HELD // (samples * len(fields))))
    simulation = replace(simulation, times=np.linspace(0, simulation.times[-1], count))
    times, quantiles = simulation.times, list(_quantiles(simulation, sums, samples, executor))
    strokes = series_strokes([point_name(plans, row) or "median" for row in range(plans.size)])
    nominal = (
        scenario.along().replace(
            **{name: each[0] for name, each in plans.columns_at(np.array([row])).items()}
        )
        for row in range(plans.size)
    )
    marked = [
        (stroke.colour, happenings(each, times[-1])) for stroke, each in zip(strokes, nominal, strict=True)
    ]
    charts = []
    for place, field in enumerate(fields):
        lines = {
            key: np.column_stack([times, each[0, place]])
            for key, each in zip(strokes, quantiles, strict=True)
        }
        extent = [np.column_stack([times, each[side, place]]) for each in quantiles for side in (1, 2)]
        chart = course_chart(
            time_axis(scenario, times), course_words(scenario, field), lines, log=log, extent=extent
        )
        bands = [
            marks.areas(
                [
                    np.column_stack(
                        [
                            np.r_[times, times[::-1]],
                            chart.y.drawn(np.r_[each[1 + 2 * band, place], each[2 + 2 * band, place, ::-1]]),
                        ]
                    )
                ],
                replace(patch, colour=key.colour),
                chart.x,
                chart.y,
            )
            for band, patch in enumerate(_BANDS if scenario.samples else ())
            for key, each in zip(strokes, quantiles, strict=True)
        ]
        chart = replace(chart, layers=[*bands, *chart.layers], keys=[*chart.keys, *_BANDS[: len(bands)]])
        charts.append(with_happenings(chart, marked))
    notes = ["Each line is the median of the samples at each time, and is no course itself."] * bool(
        scenario.samples
    )
    notes += [with_symbols(scenario, note) for note in simulation.attributes()["notes"]]
    notes.append(Slice(scenario).statement())
    return compose(FigureSpec(scenario.title or scenario.name, charts, notes, shared_y=False), bare=bare)


def _quantiles(
    simulation: Simulation, sums: Sequence[Sequence[str]], samples: int, executor: Executor
) -> Iterator[FloatArray]:
    """Yield an array (quantile, field, time) for each case. Only one case's samples are held, in single precision."""
    held, filled = np.empty((len(sums), len(simulation.times), samples), np.float32), 0
    for batch in simulation.sums(sums, executor):
        while taken := min(batch.shape[1], samples - filled):
            held[..., filled : filled + taken] = batch[:, :taken].swapaxes(1, 2)
            batch, filled = batch[:, taken:], (filled + taken) % samples
            if not filled:
                yield np.array(
                    [[np.nanquantile(row, _QUANTILES) for row in field] for field in held]
                ).transpose(2, 0, 1)
