"""Imported models against libRoadRunner, and what is refused or named."""

import sys
import warnings

import numpy as np
import pytest

import sweep
from tests.scenario.formats.sbml.writing import (
    at_level,
    document,
    element,
    function,
    initially,
    math,
    reaction,
    rule,
    sir,
    species,
)
from tests.support import require, run_command

AMOUNT = {"hasOnlySubstanceUnits": "true"}
LOCAL = sir(Reactions=[reaction("waning", "R -> S", "g*R", g=0.03), reaction("jab", "S -> R", "g*S", g=0.01)])
TWO_PLACES = sir(
    "town*b*S*(I + P + Q/40)",
    sizes={"town": 2.5, "pond": 40},
    Species=[
        species("P", 3, compartment="pond", given_as="initialAmount"),
        species("Q", 0.01, compartment="pond", **AMOUNT),
    ],
    Reactions=[reaction("shedding", "-> 3 P + 0.5 Q", "town*I"), reaction("decay", "P -> Q", "pond*P/5")],
)
MODELS = {
    "reactions": sir(),
    "local parameters": LOCAL,
    "local parameters in level 2": at_level(LOCAL, 2, 4),
    "level 1": at_level(sir(), 1, 2),
    "sizes, amounts and concentrations": TWO_PLACES,
    "sizes in level 2": at_level(TWO_PLACES, 2, 4),
    "functions that swap their arguments": sir(
        "saturated(I, S)",
        FunctionDefinitions=[
            function("ratio", "lambda(I, S, I/(1 + 3*S))"),
            function("saturated", "lambda(S, I, 0.9*S*ratio(I, S))"),
        ],
    ),
    "rules": sir(
        "b*S*I/N*exp(-fear)",
        parameters={"fear": 0.1},
        ruled=["fear"],
        Species=[species("N", 77)],
        Rules=[rule("assignment", "N", "S + I + 2*R"), rule("rate", "fear", "I - (fear - R)/4")],
    ),
    "initial assignments": sir(
        "b*S*I/N0",
        parameters={"N0": 1, "seed": 0.3},
        InitialAssignments=[
            initially("N0", "S + I + time"),
            initially("S", "3 - I"),
            initially("I", "seed/2"),
            initially("b", "4*g"),
        ],
    ),
    "a stoichiometry with a rule": sir(Rules=[rule("assignment", "k", "2 + R")]).replace(
        'stoichiometry="2" constant="true"', 'id="k" stoichiometry="2" constant="false"'
    ),
    "boundary species": sir(
        "b*S*I*food",
        Species=[species("food", 1.7, boundaryCondition="true"), species("sun", 2, boundaryCondition="true")],
        Reactions=[reaction("meal", "food + sun -> S", "food*sun/50")],
        Rules=[rule("rate", "sun", "-sun/9")],
    ),
    "a conversion factor": sir(
        Species=[species("cases", 0, conversionFactor="g")],
        Reactions=[reaction("count", "-> cases", "infection")],
    ),
    "other functions": sir(
        "S*I*(tanh(S) + abs(-b) + log10(2 + R) + root(3, 1 + I) + (-2)^2*cosh(R)/pi - sinh(I))/sqrt(9) + 2.5e-3*S"
    ),
    "piecewise": sir(
        "piecewise(9, wet > 1 && wet != 2, b, wet == 2, 0)*S*piecewise(0.15, I > 0.15, I)",
        parameters={"wet": 2},
    ),
}


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (path := tmp_path / "model.xml").write_text(text, encoding)
        return path

    return write


def road_runner(text):
    try:
        import roadrunner
    except ImportError:
        require(False, "libRoadRunner is not installed")
    return roadrunner.RoadRunner(text)


@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_course_matches_libroadrunner(name, file, tmp_path):
    scenario = sweep.load(sweep.new(file(MODELS[name]), tmp_path / "model.toml"))
    peer = road_runner(MODELS[name])
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-12, 1e-14
    # In Level 1 and for amounts, the id alone selects what the formulas mean.
    selections = [key if key in ("Q", "fear") else f"[{key}]" for key in scenario.compartments]
    assert set(scenario.compartments) >= set(peer.model.getFloatingSpeciesIds()) - {"N"}
    expected = np.array(peer.simulate(0, 20, 5, selections))
    np.testing.assert_allclose(sweep.simulate(scenario, 20, points=5).iloc[:, 1:], expected, rtol=1e-7)


@pytest.mark.portable
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "iso-8859-1"])
def test_the_scenario_is_readable(encoding, file, tmp_path):
    text = sir("town*b*S*I").replace("UTF-8", encoding.removesuffix("-sig")).replace("A trial", "Un modèle")
    written = sweep.new(file(text, encoding), tmp_path / "out.toml").read_text("utf-8")
    assert 'S = "-b*S*I + mu - mu*S"\nI = "b*S*I - g*I - mu*I"' in written
    assert 'title = "Un modèle model"' in written
    assert "town" not in written


def test_spaces_copied_from_a_web_page_are_spaces(file):
    expected = sweep.load(file(sir())).equations
    assert sweep.load(file(sir().replace(" ", "\xa0"))).equations == expected


def test_the_source_is_credited(file):
    annotation = """<annotation><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
        xmlns:bqmodel="http://biomodels.net/model-qualifiers/"><rdf:Description rdf:about="#trial">
        <bqmodel:isDescribedBy><rdf:Bag><rdf:li rdf:resource="urn:example:paper"/></rdf:Bag></bqmodel:isDescribedBy>
        </rdf:Description></rdf:RDF></annotation>"""
    source = sweep.load(file(sir(notes=annotation))).source
    assert source == "Imported from the SBML file model.xml. Described in: urn:example:paper."


def test_an_sbml_file_is_a_source_and_its_store_needs_no_other_file(file, tmp_path):
    done = run_command("run", path := file(sir()), "--set", "b=[0.2, 0.6]", cwd=tmp_path)
    assert "inferred to be I." in done.stderr
    path.unlink()
    np.testing.assert_allclose(sweep.open(tmp_path / "model.zarr").r0, [0.8, 2.4], rtol=1e-12)
    assert sweep.load(tmp_path / "model.zarr").infected == ("I",)


def test_given_species_replace_the_inferred_ones(file, tmp_path):
    done = run_command("new", file(sir()), "out.toml", "--infected", "I,R", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert sweep.load(tmp_path / "out.toml").infected == ("I", "R")
    with pytest.raises(sweep.InputError, match="'J' is not a compartment"):
        sweep.new(file(sir()), tmp_path / "other.toml", infected=["J"])
    with pytest.raises(sweep.InputError, match="is for SBML files"):
        sweep.new("sir-closed", tmp_path / "other.toml", infected="I")
    with pytest.raises(sweep.InputError, match="TOML, not SBML"):
        sweep.new(file(sir()), tmp_path / "model.xml", overwrite=True)
    assert not (tmp_path / "other.toml").exists()


def test_names_that_a_scenario_cannot_use_are_changed_and_listed(file):
    text = sir("_k*S*I*state", parameters={"_k": 1, "spare": 2}, Species=[species("state", 1)])
    scenario = sweep.load(file(text))
    assert "Renamed: state is state_, _k is x_k." in scenario.assumptions
    assert "Left out, since no equation needs them: b, spare." in scenario.assumptions


EVENT = element(
    "event",
    element("trigger", math("time > 5"), initialValue="true", persistent="true")
    + element("listOfEventAssignments", element("eventAssignment", math("0.1"), variable="b")),
    id="lockdown",
    useValuesFromTriggerTime="true",
)
DELAYED = EVENT.replace("<listOfEventAssignments", element("delay", math("2")) + "<listOfEventAssignments")


def event(name, trigger, changes, initially="true"):
    assignments = "".join(element("eventAssignment", math(new), variable=key) for key, new in changes.items())
    return element(
        "event",
        element("trigger", math(trigger), initialValue=initially, persistent="true")
        + element("listOfEventAssignments", assignments),
        id=name,
        useValuesFromTriggerTime="true",
    )


TIMED = {
    "rule": sir(ruled=["b"], Rules=[rule("assignment", "b", "0.6 + 0.3*sin(time)*tanh(time - 3)")]),
    "piecewise": sir("piecewise(b, time < 5, g, time < 9 && time > 7, 2*b)*S*I"),
    "ceiling": sir("b*S*I*ceil(time/4)/3"),
    "event": sir(ruled=["b"], Events=[EVENT]),
    "on the state": sir(Events=[event("cull", "I > 0.1", {"I": "I/2", "R": "R + I/2"})]),
    "true at first": sir(
        Events=[event("no", "S > 0", {"S": "S/2"}), event("yes", "I > 0", {"I": "3*I"}, "false")]
    ),
    "just after the start": sir(Events=[event("a", "time > 0", {"S": "S/2"})]),
    "swap": sir(Events=[event("a", "time > 6", {"S": "R"}), event("c", "time > 6", {"R": "S"})]),
}


@pytest.mark.parametrize("name", TIMED)
def test_time_and_events_are_followed_as_libroadrunner_follows_them(name, file):
    runner = road_runner(TIMED[name])
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    runner.integrator.maximum_time_step = 0.05
    expected = runner.simulate(0, 20.5, 3, ["S", "I", "R"])[-1]
    course = sweep.simulate(file(TIMED[name]), 20.5, points=2)
    assert course[["S", "I", "R"]].to_numpy()[-1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sir(ruled=["b"], Events=[DELAYED]), r"Events are left out.*lockdown \(sets b when 'time > 5'\)"),
        (sir(Constraints=[element("constraint", math("I < 1"))]), "Constraints are not checked: 'I < 1'"),
        (MODELS["piecewise"], "settled at the file's values of wet"),
        (sir("b*S"), "No infected species could be inferred"),
    ],
    ids=["event", "constraint", "switch", "no infection"],
)
def test_what_is_not_honoured_is_warned_of_and_recorded(text, message, file):
    with pytest.warns(sweep.SweepWarning, match=message) as caught:
        scenario = sweep.load(file(text))
    assert str(caught[0].message).endswith(scenario.assumptions[0])


def test_a_switch_cannot_be_swept_even_where_another_formula_uses_it(file):
    with warnings.catch_warnings(action="ignore"):
        scenario = sweep.load(file(sir("piecewise(b, b > g, 1)*S*I")))
    with pytest.raises(sweep.InputError):
        scenario.replace(g=0.9)


DOUBLING = [function(f"f{n + 1}", f"lambda(x, f{n}(x)/f{n}(x + 1))") for n in range(40)]
COMP = "http://www.sbml.org/sbml/level3/version1/comp/version1"
REFUSED = {
    "has a delay": sir("b*S*delay(I, 3)"),
    r"'asin\(S\)' cannot be written": sir("asin(S)*I"),
    "min": sir().replace("<ci> b </ci>", "<apply><min/></apply>"),
    "rateOf": sir("rateOf(R)*I"),
    "switches as the model runs": sir("piecewise(b, I < 0.2, g)*S*I"),
    "algebraic rule": sir(Rules=[element("algebraicRule", math("S + I + R - 1"))]),
    "marked fast": at_level(sir(), 2, 4)
    .replace('id="recovery"', 'id="recovery" fast="true"')
    .replace(' fast="false"', ""),
    "size of the compartment 'town' changes": sir(ruled=["town"], Rules=[rule("rate", "town", "1")]),
    "'c' is not declared": sir("c*S*I"),
    "'b' has no finite value": sir().replace('value="0.6"', ""),
    "declared twice": sir(parameters={"S": 1}),
    "set twice": sir(Rules=[rule("assignment", "b", "1"), rule("rate", "b", "1")]),
    "circular": sir(Rules=[rule("assignment", "b", "g"), rule("assignment", "g", "2*b")]),
    "functions are circular": sir("f(I)", FunctionDefinitions=[function("f", "lambda(x, f(x))")]),
    "pass the limit of 300,000": sir(
        "f40(I)", FunctionDefinitions=[function("f0", "lambda(x, x)"), *DOUBLING]
    ),
    "nothing in this model changes": document(parameters={"a": 1}),
    "not well-formed": sir()[:-200],
    "not SBML": "<html/>",
    "not valid SBML": sir().replace("<times/>", "<product/>"),
    "pass the limit of 1,000": sir().replace(
        "<ci> b </ci>", "<apply><minus/>" * 99_999 + "</apply>" * 99_999
    ),
    "nesting and operands": sir().replace("<ci> b </ci>", "<ci>b</ci>" * 200_000),
    "package": sir(notes='<comp:listOfSubmodels><comp:submodel comp:id="a"/></comp:listOfSubmodels>').replace(
        "<sbml ", f'<sbml xmlns:comp="{COMP}" comp:required="true" '
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(cause, file, tmp_path):
    with pytest.raises(sweep.InputError, match=rf"model\.xml: .*{cause}"):
        sweep.new(file(REFUSED[cause]), tmp_path / "out.toml")
    assert not (tmp_path / "out.toml").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entity", ['SYSTEM "{}"', '"harmless"'])
def test_a_doctype_is_refused_before_libsbml_sees_it(entity, encoding, file, tmp_path, monkeypatch):
    (private := tmp_path / "private.txt").write_text("private")
    doctype = f"<!DOCTYPE sbml [<!ENTITY text {entity.format(private.as_uri())}>]>"
    text = sir(notes="<notes>&text;</notes>").replace("<sbml ", f"{doctype}<sbml ")
    monkeypatch.delattr("libsbml.readSBMLFromString")
    with pytest.raises(sweep.InputError, match="DOCTYPE"):
        sweep.load(file(text, encoding))


def test_a_missing_library_names_its_extra(file, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    monkeypatch.delitem(sys.modules, "sweep.scenario.formats.sbml.document", raising=False)
    with pytest.raises(sweep.SweepError, match=r"\[sbml\]"):
        sweep.load(file(MODELS["reactions"]))


@pytest.mark.parametrize("constant", ["true", "false"])
@pytest.mark.parametrize(("given_as", "amount"), [("initialAmount", 3), ("initialConcentration", 6)])
@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_a_held_species_keeps_its_amount_as_its_compartment_grows(constant, given_as, amount, file):
    held = species("W", 3, compartment="pond", given_as=given_as, boundaryCondition="true", constant=constant)
    text = document(
        sizes={"town": 1, "pond": 2},
        ruled=["pond"],
        parameters={"first": 0},
        Species=[species("S", 1000), species("I", 0), held],
        InitialAssignments=[initially("first", "W")],
        Rules=[rule("rate", "pond", "1")],
        Reactions=[reaction("infection", "S -> I", "W*S/(10*first)")],
    )
    # W/first = 2/(2 + t), whatever the amount.
    course = sweep.simulate(file(text), 8, points=2)
    assert course.S.iloc[-1] == pytest.approx(1000 * 5**-0.2, rel=1e-7)
    plain = sweep.simulate(file(text.replace("<ci> first </ci>", "<cn> 1 </cn>")), 8, points=2)
    assert plain.S.iloc[-1] == pytest.approx(1000 * 5 ** (-amount / 10), rel=1e-7)


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("name", ["", 'id="k"'])
@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_a_rational_stoichiometry_keeps_its_denominator(level, name, file):
    text = document(
        Species=[species("I", 100), species("D", 0)], Reactions=[reaction("removal", "I -> 3 D", "I")]
    )
    quarters = '<math xmlns="http://www.w3.org/1998/Math/MathML"><cn type="rational">3<sep/>4</cn></math>'
    if level == 1:
        text = at_level(text, 1, 2).replace('stoichiometry="3"', 'stoichiometry="3" denominator="4"')
    else:
        inside = f"{name}>{element('stoichiometryMath', quarters)}</speciesReference>"
        text = at_level(text, 2, 4).replace('stoichiometry="3"/>', inside)
    assert sweep.simulate(file(text), 50, points=2).D.iloc[-1] == pytest.approx(75)


@pytest.mark.parametrize(
    "number",
    [
        *(f">{text}" for text in ("1,5", "1/4", "1 000", "5%", "1.5.2", "2e−3", "1d3", "1<sep/>4", "")),
        ' type="integer">1.5',
        ' type="integer">1e3',
        ' type="integer">99999999999',
        ' type="integer" base="2">11',
        ' type="rational">1.5<sep/>2',
        ' type="rational">1/2',
        ' type="e-notation">1,5<sep/>2',
        ' type="e-notation">1<sep/>2.5',
    ],
)
def test_a_number_is_never_cut_short(number, file):
    with pytest.raises(sweep.InputError, match=r"line \d+.* not (a number|valid)"):
        sweep.load(file(sir("77*S*I").replace(' type="integer"> 77 ', number)))


@pytest.mark.parametrize(
    "old", ['value="0.6"', 'initialConcentration="0.9"', 'size="1"', 'stoichiometry="2"']
)
@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
def test_a_decimal_comma_in_an_attribute_is_refused(old, level, file):
    with pytest.raises(sweep.InputError, match="not valid"):
        sweep.load(file(at_level(sir(), *level).replace(old, old.partition("=")[0] + '="1,5"')))
