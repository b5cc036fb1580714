"""Parameter sweeps, stability maps and policy thresholds for compartmental epidemic models.

The names in `__all__` are the public interface; submodules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sweep.errors import InputError, SweepError, SweepWarning
from sweep.version import __version__

if TYPE_CHECKING:
    from sweep.analysis.boundaries.boundaries import boundaries
    from sweep.analysis.cycles.cycles import cycles
    from sweep.analysis.derive.derive import derive
    from sweep.analysis.optimise.optimise import optimise
    from sweep.analysis.optimise.optimise import optimise as optimize
    from sweep.analysis.point.point import point
    from sweep.analysis.sensitivity.sensitivity import sensitivity
    from sweep.analysis.simulate.simulate import simulate
    from sweep.analysis.threshold.threshold import threshold
    from sweep.engine.export.export import export
    from sweep.engine.info import info
    from sweep.engine.run import run
    from sweep.engine.store.open import open
    from sweep.scenario.list import list
    from sweep.scenario.load import load
    from sweep.scenario.new import new
    from sweep.scenario.scenario import Scenario
    from sweep.views.explorer.explore import explore
    from sweep.views.plot import plot

# Imported on first use, so that `sweep --help` does not wait for Numba or HoloViews.
_HOMES = {
    "Scenario": "scenario.scenario",
    "boundaries": "analysis.boundaries.boundaries",
    "cycles": "analysis.cycles.cycles",
    "derive": "analysis.derive.derive",
    "explore": "views.explorer.explore",
    "export": "engine.export.export",
    "info": "engine.info",
    "list": "scenario.list",
    "load": "scenario.load",
    "new": "scenario.new",
    "open": "engine.store.open",
    "optimise": "analysis.optimise.optimise",
    "plot": "views.plot",
    "point": "analysis.point.point",
    "run": "engine.run",
    "sensitivity": "analysis.sensitivity.sensitivity",
    "simulate": "analysis.simulate.simulate",
    "threshold": "analysis.threshold.threshold",
}

__all__ = [
    "InputError",
    "Scenario",
    "SweepError",
    "SweepWarning",
    "__version__",
    "boundaries",
    "cycles",
    "derive",
    "explore",
    "export",
    "info",
    "list",
    "load",
    "new",
    "open",
    "optimise",
    "optimize",
    "plot",
    "point",
    "run",
    "sensitivity",
    "simulate",
    "threshold",
]


def __getattr__(name: str) -> object:
    name = "optimise" if name == "optimize" else name
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(import_module(f"sweep.{_HOMES[name]}"), name)


def __dir__() -> tuple[str, ...]:
    return tuple(__all__)
