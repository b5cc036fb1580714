"""Reading an SBML file as a scenario."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sweep.errors import InputError, SweepWarning
from sweep.messages import located, needing_extra, printable
from sweep.scenario.formats.sbml.infected import infer_infected
from sweep.scenario.formats.sbml.xml_check import checked_xml
from sweep.scenario.formats.toml_read import from_text
from sweep.scenario.formats.toml_write import scenario_text
from sweep.scenario.model import Model
from sweep.scenario.scenario import Scenario


def read_sbml(path: Path, origin: str, infected: Sequence[str] | None = None) -> Scenario:
    """Without `infected`, the infected species are inferred. The scenario's assumptions record every choice."""
    with located(origin):
        try:
            model, doubts = _translated(path, infected or ())
            text = scenario_text(model, {})
        except RecursionError:
            raise InputError("its rules or functions are circular, or nested too deeply.") from None
    # Through text, so that it meets the checks and limits of any scenario, and a store can hold it.
    scenario = from_text(text, name=path.stem, origin=origin)
    notes = []
    if infected is None:
        scenario = replace(scenario, infected=infer_infected(scenario))
        remedy = "To choose them, use `sweep new` with --infected."
        if scenario.infected:
            notes.append(f"The infected species are inferred to be {', '.join(scenario.infected)}.")
            logging.getLogger("sweep").info("%s: %s %s", origin, notes[0], remedy)
        else:
            doubts.append(f"No infected species could be inferred, so there is no r0. {remedy}")
    for doubt in doubts:
        warnings.warn(f"{origin}: {doubt}", SweepWarning, stacklevel=3)
    return replace(scenario, assumptions=(*doubts, *notes, *scenario.assumptions))


def _translated(path: Path, infected: Sequence[str]) -> tuple[Model, list[str]]:
    with needing_extra("sbml", "Reading SBML"):
        from sweep.scenario.formats.sbml.document import credit, left_out, parse_document, time_unit
        from sweep.scenario.formats.sbml.equations import SbmlEquations

    document = parse_document(checked_xml(path))
    source = document.getModel()
    equations, doubts = SbmlEquations(source), left_out(source)
    model = equations.to_model()
    model = replace(
        model,
        infected=tuple(equations.symbols[key].name if key in equations.symbols else key for key in infected),
        title=printable(source.getName() or source.getId()),
        source=credit(source, path.name),
        time_unit=time_unit(source),
    )
    return model, doubts + equations.doubts()
