"""From XML to libSBML's model, with what a scenario cannot hold refused or named."""

from typing import Any

import libsbml

from sweep.errors import InputError
from sweep.messages import excerpt, listing, printable
from sweep.scenario.formats.sbml.symbols import followed_events

_TIME_UNITS = {60: "minute", 3_600: "hour", 86_400: "day", 604_800: "week", 31_536_000: "year"}


def parse_document(text: str) -> Any:
    """The document, which must outlive every use of its model."""
    document = libsbml.readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not _is_harmless(error.getErrorId()):
            cause = printable(" ".join(error.getMessage().split())[:400])
            raise InputError(f"line {error.getLine()} is not valid SBML: {cause}")
    if document.getModel() is None:
        raise InputError("this SBML file holds no model.")
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 4, False):
        raise InputError("this SBML of Level 1 cannot be converted. Save it as Level 2 or 3.")
    model = document.getModel()
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise InputError(
                f"the algebraic rule {excerpt(f'0 = {rule.getFormula()}')} cannot be used. "
                "Solve it for one variable, as an assignment rule."
            )
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(
                f"the reaction '{reaction.getId()}' is marked fast, which asks for an instant equilibrium. "
                "Remove the mark, and give it a rate."
            )
    return document


def _is_harmless(code: int) -> bool:
    """Faults in annotations and notes, and unknown packages, whose use has been checked already."""
    return code // 100 in (104, 108) or code == libsbml.RequiredPackagePresent


def left_out(model: Any) -> list[str]:
    """A sentence for each kind of thing that changes the model's course but not its equations."""
    sentences = []
    followed = followed_events(model)
    if events := [_event(event) for event in model.getListOfEvents() if event not in followed]:
        sentences.append(
            f"Events are left out if they have a delay or a priority, so "
            f"results hold only before these: {listing(events)}."
        )
    if constraints := [_formula(constraint) for constraint in model.getListOfConstraints()]:
        sentences.append(f"Constraints are not checked: {listing(constraints)}.")
    return sentences


def _event(event: Any) -> str:
    changed = listing([assignment.getVariable() for assignment in event.getListOfEventAssignments()])
    return f"{event.getId() or 'one'} (sets {changed or 'nothing'} when {_formula(event.getTrigger())})"


def _formula(element: Any) -> str:
    return excerpt(libsbml.formulaToL3String(element.getMath()) if element and element.isSetMath() else "")


def credit(model: Any, file_name: str) -> str:
    """Where the model comes from, as far as its annotations say."""
    parts = [f"Imported from the SBML file {file_name}."]
    terms = [model.getCVTerm(index) for index in range(model.getNumCVTerms())]
    for label, of_model, of_biology in (
        ("Model", libsbml.BQM_IS, None),
        ("Described in", libsbml.BQM_IS_DESCRIBED_BY, libsbml.BQB_IS_DESCRIBED_BY),
    ):
        addresses = [
            term.getResourceURI(index)
            for term in terms
            if term.getModelQualifierType() == of_model or term.getBiologicalQualifierType() == of_biology
            for index in range(term.getNumResources())
        ]
        if addresses:
            parts.append(f"{label}: {listing(addresses)}.")
    if history := model.getModelHistory():
        creators = map(history.getCreator, range(history.getNumCreators()))
        names = [f"{creator.getGivenName()} {creator.getFamilyName()}".strip() for creator in creators]
        if any(names):
            parts.append(f"Encoded by {listing([name for name in names if name])}.")
    return printable(" ".join(parts))


def time_unit(model: Any) -> str:
    """Empty for seconds too, which is what editors write when the author has not said."""
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    if definition is None or definition.getNumUnits() != 1:
        return ""
    unit = definition.getUnit(0)
    if not unit.isSecond() or abs(unit.getScale()) > 20:
        return ""
    return _TIME_UNITS.get(unit.getMultiplier() * 10 ** unit.getScale(), "")
