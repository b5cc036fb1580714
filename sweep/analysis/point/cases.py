"""The summary of a point, for each case and sample."""

import warnings

import numpy as np
import pandas as pd

from sweep.analysis.evaluate import warn_of_assumed_values
from sweep.analysis.settings_table import label_columns, settings_at
from sweep.engine.computation import Computation
from sweep.engine.executors.executor import THREADS, Executor
from sweep.errors import SweepWarning
from sweep.messages import count
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.variables import WITHOUT_INFECTION, Regime


def cases_table(scenario: Scenario, executor: Executor = THREADS) -> pd.DataFrame:
    """Tabulate the summary at each row of a scenario that has cases or samples, and no axes."""
    warn_of_assumed_values(scenario)
    computation, space = Computation(scenario, ["summary"]), ParameterSpace.of(scenario)
    solver, found = computation.solver, computation.in_chunks(space.columns(), executor)
    doubts = list(computation.warnings)
    if failed := int(np.count_nonzero(found["regime"] == Regime.FAILED)):
        doubts.append(f"The solver could not vouch for {count(failed, 'row')}, whose regime is 'failed'.")
    for message in doubts:
        warnings.warn(message, SweepWarning, stacklevel=3)
    words = {} if solver.system.transmits else WITHOUT_INFECTION
    regimes = [words.get(regime.name.lower(), regime.name.lower()) for regime in Regime]
    found["regime"] = np.array(regimes, object)[found["regime"]]
    settings = settings_at(space, np.arange(space.size), taken=found)
    table = pd.DataFrame(settings | found)
    method = [] if solver.complete else [f"Method: {solver.method}. {solver.guarantee}"]
    notes = [*(note for each in scenario.tables for note in each.notes), *method, *computation.notes, *doubts]
    table.attrs = {"labels": label_columns(space, settings), "notes": tuple(notes)}
    return table
