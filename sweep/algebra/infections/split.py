"""Which terms of the equations are new infections: the F of the next-generation matrix."""

from collections.abc import Mapping

from sweep.algebra.infections.checks import faults_of_split, negative_flows, unlisted_routes, warn_of
from sweep.algebra.infections.infer import infection_terms
from sweep.algebra.infections.terms import Term, Terms
from sweep.cache import kept_if_large
from sweep.scenario.expressions.tree import Expression, combine, operands_of
from sweep.scenario.model import Model

_inferred: dict[tuple[object, ...], dict[str, Expression]] = {}


def new_infections(model: Model) -> Mapping[str, Expression]:
    """Return the scenario's own new infections, or else those inferred from its equations, which may be none."""
    if model.new_infections is not None:
        return model.new_infections
    key = (tuple(model.equations.items()), tuple(model.definitions.items()), model.infected)
    if key not in _inferred:
        _inferred[key] = kept_if_large(len(model.equations), ("split", key), lambda: _infer(Terms(model)))
    return _inferred[key]


def _infer(terms: Terms) -> dict[str, Expression]:
    found = infection_terms(terms)
    return {name: _as_typed(terms.model.equations[name], chosen, terms) for name, chosen in found.items()}


def check_model(model: Model) -> None:
    """Warn of a term that drives a compartment negative or breaks the next-generation conditions."""
    warn_of(model, model_doubts(model))


def model_doubts(model: Model) -> list[str]:
    terms = Terms(model)
    doubts = [*negative_flows(terms), *unlisted_routes(terms)]
    split = new_infections(model)
    return [*doubts, *faults_of_split(terms, split)] if split else doubts


def _as_typed(rate: Expression, chosen: list[Term], terms: Terms) -> Expression:
    """Sum the chosen terms, in the user's own grouping wherever a whole summand is chosen."""
    wanted, summands, written = set(chosen), [], set()
    for summand in operands_of(rate, "+") or (rate,):
        parts = terms.of(summand)
        kept = [part.expression for part in parts if part in wanted]
        summands += [summand] if len(kept) == len(parts) else kept
        written |= set(parts)
    # The others were gathered from several summands.
    return combine("+", [*summands, *(term.expression for term in chosen if term not in written)])
