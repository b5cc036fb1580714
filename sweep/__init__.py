"""Parameter sweeps, stability maps and policy thresholds for compartmental epidemic models.

The names in `__all__` are the public interface; submodules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sweep.errors import InputError, SweepError, SweepWarning
from sweep.version import __version__

if TYPE_CHECKING:
    from sweep.analysis.bifurcations import boundaries
    from sweep.analysis.derivation import derive
    from sweep.analysis.requirements import threshold
    from sweep.analysis.single_point import point
    from sweep.analysis.time_course import simulate
    from sweep.engine.running import run
    from sweep.engine.store import open
    from sweep.engine.summary import info
    from sweep.scenario.catalogue import list, new
    from sweep.scenario.loading import load
    from sweep.scenario.model import Scenario
    from sweep.views.explorer import explore
    from sweep.views.figures import plot

# Imported on first use, so that `sweep --help` does not wait for Numba or HoloViews.
_HOMES = {
    "Scenario": "scenario.model",
    "boundaries": "analysis.bifurcations",
    "derive": "analysis.derivation",
    "explore": "views.explorer",
    "info": "engine.summary",
    "list": "scenario.catalogue",
    "load": "scenario.loading",
    "new": "scenario.catalogue",
    "open": "engine.store",
    "plot": "views.figures",
    "point": "analysis.single_point",
    "run": "engine.running",
    "simulate": "analysis.time_course",
    "threshold": "analysis.requirements",
}

__all__ = [
    "InputError",
    "Scenario",
    "SweepError",
    "SweepWarning",
    "__version__",
    "boundaries",
    "derive",
    "explore",
    "info",
    "list",
    "load",
    "new",
    "open",
    "plot",
    "point",
    "run",
    "simulate",
    "threshold",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(import_module(f"sweep.{_HOMES[name]}"), name)


def __dir__() -> tuple[str, ...]:
    return tuple(__all__)
