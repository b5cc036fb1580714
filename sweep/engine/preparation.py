"""From a request to a job: the plan of a new sweep, or the model for a stored one."""

import warnings

from sweep.engine.chunking import Layout
from sweep.engine.job import Job, Model
from sweep.engine.plan import Plan, Request
from sweep.engine.resume import inferred_infections
from sweep.errors import SweepWarning
from sweep.version import __version__


def prepare(request: Request, stored: Plan | None = None) -> Job:
    """Also compiles the kernel, so that a model at fault is refused before anything is written."""
    model = Model.of(request.scenario, stored.method if stored else None)
    if stored and stored.package_version != __version__:
        warnings.warn(
            f"The store was begun by episweep {stored.package_version} and is finished by {__version__}. "
            "Use --overwrite to have it all from one version.",
            SweepWarning,
            stacklevel=2,
        )
    job = Job(stored or _plan(request, model), model)
    job.solve(tuple(slice(0, 1) for _ in model.axes))
    return job


def _plan(request: Request, model: Model) -> Plan:
    scenario, solver = request.scenario, model.solver
    layout = Layout.choose(
        {name: len(axis.values) for name, axis in scenario.grid.items()},
        branches=int(request.max_branches or solver.n_branches) if request.keep == "all" else 0,
        states=len(scenario.compartments),
        modes=solver.n_modes,
        numerical=solver.method == "numerical",
    )
    return Plan(
        name=scenario.name,
        scenario=scenario.to_toml(),
        package_version=__version__,
        method=solver.method,
        guarantee=solver.guarantee,
        inferred_infections=inferred_infections(scenario),
        layout=layout,
        reading=solver.reading,
        notes=solver.notes,
        warnings=solver.warnings,
    )
