"""Recognising infection terms by their form, whatever the parameters' values."""

from collections import Counter
from functools import cache

from sweep.algebra.blocks import reachable
from sweep.algebra.infections.terms import Term, Terms, is_zero
from sweep.scenario.expressions.tree import Expression, Name, combine


def infection_terms(terms: Terms) -> dict[str, list[Term]]:
    """Find, for each infected compartment that has any, the terms by which the uninfected enter it."""
    found = _without_shedding(terms, _contacts(terms)) or _unmatched_gains(terms)
    return {name: [*gains, *_reductions(terms, name, gains)] for name, gains in found.items()}


def _contacts(terms: Terms) -> dict[str, list[Term]]:
    """Find the gains that need both infected and susceptible people, and do not just move the infected on."""
    lost_by = _losses_by_shape(terms)
    found: dict[str, list[Term]] = {}
    for name in terms.model.infected:
        for term in terms.by_compartment[name]:
            if term.gain and _is_contact(terms, term):
                losers = lost_by.get(terms.shape(term), set()) - {name}
                moved = any(_leaves(terms, loser, term) for loser in losers & terms.infected)
                if not moved or losers & terms.uninfected:
                    found.setdefault(name, []).append(term)
    return found


def _without_shedding(terms: Terms, contacts: dict[str, list[Term]]) -> dict[str, list[Term]]:
    """Leave out the gains that use up no susceptible, as when each dead rat releases its N fleas.

    One stays if the infection could go round through it without any other contact.
    """

    def sources(term: Term) -> set[str]:
        factors = filter(terms.needs_infection, term.numerator)
        return {name for factor in factors for name in terms.compartments(factor) & terms.infected}

    @cache
    def depleted_by(name: str) -> set[str]:
        losses = (term for term in terms.by_compartment[name] if not term.gain and _leaves(terms, name, term))
        return {source for loss in losses for source in sources(loss)}

    def depletes(term: Term) -> bool:
        factors = [factor for factor in term.numerator if _is_susceptible(terms, factor)]
        pool = terms.compartments(combine("*", factors)) & terms.uninfected
        is_remainder = any(factor in terms.remainders for factor in factors)
        return is_remainder or not sources(term) or any(sources(term) & depleted_by(name) for name in pool)

    # A compartment that people enter by infection is no reservoir.
    reservoirs = [name for name, gains in contacts.items() if not any(map(depletes, gains))]
    if len(reservoirs) in (0, len(contacts)):
        return contacts
    names = terms.model.infected
    fed_by = [
        {
            source
            for term in terms.by_compartment[name]
            if term.gain and (name in reservoirs or term not in contacts.get(name, ()))
            for source in sources(term)
        }
        for name in names
    ]
    upstream = reachable([[source in feeding for source in names] for feeding in fed_by])
    return {
        name: gains
        for name, gains in contacts.items()
        if name not in reservoirs
        or any(
            names.index(name) in upstream[names.index(source)] for gain in gains for source in sources(gain)
        )
    }


def _losses_by_shape(terms: Terms) -> dict[object, set[str]]:
    lost_by: dict[object, set[str]] = {}
    for name, listed in terms.by_compartment.items():
        for term in listed:
            if not term.gain:
                lost_by.setdefault(terms.shape(term), set()).add(name)
    return lost_by


def _leaves(terms: Terms, compartment: str, term: Term) -> bool:
    """Tell whether the term can be an outflow of the compartment: it stops when that is empty."""
    return is_zero(terms.emptied([compartment])(term.expression))


def _is_contact(terms: Terms, term: Term) -> bool:
    return terms.needs_infection(term.expression) and any(_is_susceptible(terms, f) for f in term.numerator)


def _is_susceptible(terms: Terms, factor: Expression) -> bool:
    if factor in terms.remainders:
        return True
    involved = terms.compartments(factor) & terms.uninfected
    return bool(involved) and is_zero(terms.emptied(involved)(factor))


def _reductions(terms: Terms, name: str, gains: list[Term]) -> list[Term]:
    """Find the losses that cut the incidence, as the second term of beta*S*I - u*beta*S*I does."""

    def reduces(term: Term) -> bool:
        if any(map(term.includes, gains)):
            return True
        alike = any(terms.shape(term) == terms.shape(gain) for gain in gains)
        refunded = alike and _is_refunded(terms, term)
        return _is_contact(terms, term) and (refunded or not _leaves(terms, name, term))

    return [term for term in terms.by_compartment[name] if not term.gain and reduces(term)]


def _is_refunded(terms: Terms, loss: Term) -> bool:
    """Tell whether a susceptible compartment gains this loss back, as with (b1 - b2)*S*I multiplied out."""
    return any(
        term.gain and Counter(term.factors) == Counter(loss.factors)
        for name in terms.compartments(combine("*", loss.numerator)) & terms.uninfected
        for term in terms.by_compartment[name]
    )


def _unmatched_gains(terms: Terms) -> dict[str, list[Term]]:
    """Find the gains whose rate is no infected compartment's exit rate, for incidence such as beta*I."""
    exits = {rate for name in terms.model.infected for rate in _exit_rates(terms, name)}
    found: dict[str, list[Term]] = {}
    for name in terms.model.infected:
        for term in terms.by_compartment[name]:
            if term.gain and terms.needs_infection(term.expression) and exits.isdisjoint(term.factors):
                found.setdefault(name, []).append(term)
    return found


def _exit_rates(terms: Terms, name: str) -> list[Expression]:
    """List the constants in a compartment's linear losses: mu and sigma, in -(mu + sigma)*E."""
    linear = terms.shape(Term((Name(name),)))
    losses = [term for term in terms.by_compartment[name] if not term.gain and terms.shape(term) == linear]
    constants = [factor for term in losses for factor in term.factors if factor != Name(name)]
    return [rate for constant in constants for part in terms.of(constant) for rate in part.factors]
