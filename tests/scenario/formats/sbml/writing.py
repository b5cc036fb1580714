"""Small SBML files, written from one-line descriptions."""

import re

import libsbml


def math(formula):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return text[text.index("<math") :]


def element(tag, inside="", **attributes):
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{tag}{written}>{inside}</{tag}>"


def species(name, value, **attributes):
    usual = dict.fromkeys(("hasOnlySubstanceUnits", "boundaryCondition", "constant"), "false")
    amount = {attributes.pop("given_as", "initialConcentration"): value}
    return element("species", **{"id": name, "compartment": "town", **amount, **usual, **attributes})


def reaction(name, scheme, law, **local):
    """The scheme is as in "S + I -> 2 I"."""
    sides = [
        "".join(
            element("speciesReference", species=member, stoichiometry=count or 1, constant="true")
            for count, member in re.findall(r"([\d.]*) ?([A-Za-z_]\w*)", side)
        )
        for side in scheme.split("->")
    ]
    locals_ = "".join(element("localParameter", id=key, value=value) for key, value in local.items())
    kinetics = element("kineticLaw", math(law) + element("listOfLocalParameters", locals_))
    inside = element("listOfReactants", sides[0]) + element("listOfProducts", sides[1]) + kinetics
    return element("reaction", inside, id=name, reversible="false")


def rule(kind, variable, formula):
    return element(f"{kind}Rule", math(formula), variable=variable)


def initially(symbol, formula):
    return element("initialAssignment", math(formula), symbol=symbol)


def function(name, formula):
    return element("functionDefinition", math(formula), id=name)


def document(*, sizes=None, parameters=None, ruled=(), notes="", **lists):
    """Each other keyword is a list of SBML, such as Species or Rules."""
    lists["Compartments"] = [
        element(
            "compartment", id=name, size=size, spatialDimensions=3, constant=str(name not in ruled).lower()
        )
        for name, size in (sizes or {"town": 1}).items()
    ]
    lists["Parameters"] = [
        element("parameter", id=name, value=value, constant=str(name not in ruled).lower())
        for name, value in (parameters or {}).items()
    ]
    inside = "".join(element(f"listOf{kind}", "".join(items)) for kind, items in lists.items())
    model = element("model", notes + inside, id="trial", metaid="trial", name="A trial model")
    root = element("sbml", model, xmlns="http://www.sbml.org/sbml/level3/version2/core", level=3, version=2)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}'


def sir(incidence="b*S*I", *, parameters=None, Species=(), Reactions=(), **others):
    """With births and deaths, so that r0 = b/(g + mu) as it stands."""
    return document(
        parameters={"b": 0.6, "g": 0.2, "mu": 0.05, **(parameters or {})},
        Species=[species("S", 0.9), species("I", 0.1), species("R", 0), *Species],
        Reactions=[
            reaction("infection", "S + I -> 2 I", incidence),
            reaction("recovery", "I -> R", "g*I"),
            reaction("birth", "-> S", "mu"),
            *(reaction(f"death_{name}", f"{name} ->", f"mu*{name}") for name in "SIR"),
            *Reactions,
        ],
        **others,
    )


def at_level(text, level, version):
    converted = libsbml.readSBMLFromString(text)
    assert converted.setLevelAndVersion(level, version, False)
    return libsbml.writeSBMLToString(converted)
