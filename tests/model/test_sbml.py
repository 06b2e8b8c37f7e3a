import math
import sys

import libsbml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import rates_at_start

import continuation as ct
from continuation.readers.sbml import read_sbml


def document(level=3, version=1, change=lambda model: None):
    """Two compartments, amounts and concentrations, a boundary species, a function, rules and initial assignments."""
    whole = libsbml.SBMLDocument(level, version)
    model = whole.createModel()

    def add(item, math=None, **settings):
        for key, value in settings.items():
            getattr(item, f"set{key}")(value)
        if math:
            item.setMath(libsbml.parseL3Formula(math))
        return item

    add(model.createFunctionDefinition(), "lambda(s, K, s^2/(K^2 + s^2))", Id="hill")
    for name, size in (("cell", 2.0), ("core", 0.25)):
        add(model.createCompartment(), Id=name, Size=size, Constant=True, SpatialDimensions=3)
    for name, home, amount, fixed, start in (
        ("A", "cell", False, False, {"InitialAmount": 3.0}),
        ("B", "core", False, False, {"InitialConcentration": 0.5}),
        ("C", "core", True, False, {"InitialConcentration": 8.0}),
        ("food", "cell", False, True, {"InitialConcentration": 1.2}),
    ):
        add(
            model.createSpecies(),
            Id=name,
            Compartment=home,
            HasOnlySubstanceUnits=amount,
            BoundaryCondition=fixed,
            Constant=False,
            **start,
        )
    for name, value, constant in (
        ("k", 0.3, True),
        ("if", 0.7, True),
        ("decay", 0, False),
        ("V", 0, False),
        ("half", 0, True),
    ):
        add(model.createParameter(), Id=name, Value=value, Constant=constant)
    add(model.createAssignmentRule(), "2*k + log(10, 100)", Variable="decay")
    add(model.createRateRule(), "piecewise(A, V < 0, root(3, C), V <= 5 && A > 0, 1) - V*if", Variable="V")
    add(model.createInitialAssignment(), "A/3", Symbol="half")
    add(model.createInitialAssignment(), "k + B", Symbol="V")
    for name, taken, made, law in (
        ("feed", {"food": 1}, {"A": 2}, "cell*k*food"),
        ("move", {"A": 1}, {"B": 1, "C": 1.5}, "k*hill(A, half)"),
        ("loss", {"B": 1, "C": 1}, {}, "decay*B*C*core"),
    ):
        reaction = add(model.createReaction(), Id=name, Reversible=False, Fast=False)
        for create, side in ((reaction.createReactant, taken), (reaction.createProduct, made)):
            for species, count in side.items():
                add(create(), Species=species, Stoichiometry=count, Constant=True)
        kinetics = add(reaction.createKineticLaw(), law)
        if name == "move":
            add(kinetics.createLocalParameter() if level == 3 else kinetics.createParameter(), Id="k", Value=5.0)
    change(model)
    return libsbml.writeSBMLToString(whole)


def test_rates_by_hand():
    model = read_sbml(document(), "m.xml")
    assert model.initial == {"A": 1.5, "B": 0.5, "C": 2, "V": 0.8}
    assert rates_at_start(model) == pytest.approx(
        [(1.44 - 4.5) / 2, (4.5 - 0.65) / 0.25, 6.75 - 0.65, 2 ** (1 / 3) - 0.56]
    )


@pytest.mark.parametrize(("level", "version"), [(2, 4), (3, 1), (3, 2)])
def test_rates_against_roadrunner(level, version):
    roadrunner = pytest.importorskip("roadrunner")
    text = document(level, version)
    peer = roadrunner.RoadRunner(text)
    theirs = [peer["A'"] / peer["cell"], peer["B'"] / peer["core"], peer["C'"], peer["V'"]]
    assert rates_at_start(read_sbml(text, "m.xml")) == pytest.approx(theirs)


def test_a_parameter_set_by_a_rule_can_be_overridden():
    model = read_sbml(document(), "m.xml")
    assert rates_at_start(model.with_parameters({"decay": 0}))[2] == pytest.approx(6.75)
    with pytest.raises(ct.InputError, match="depends on the states"):
        model.with_parameters({"loss": 1})


def test_a_definition_can_be_varied():
    model = ct.Model({"x": "r - x^2"}, {"k": 1}, definitions={"r": "2*k"})
    assert ct.diagram(model, {"r": (-1, 1)}).points[0].parameters == pytest.approx({"r": 0})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.createEvent().setId("dose"), r'line \d+: events \("dose"\)'),
        (lambda m: m.createAlgebraicRule(), r"line \d+: algebraic rules"),
        (lambda m: m.getReaction(0).setFast(True), "fast reactions"),
        (
            lambda m: m.getReaction(0).getKineticLaw().setMath(libsbml.parseL3Formula("delay(A, A)")),
            "depends on the states",
        ),
        (lambda m: m.getReaction(0).unsetKineticLaw(), "reaction feed: it has no kinetic law"),
        (lambda m: m.getRule(1).setVariable("core"), "changes size"),
    ],
)
def test_refusals(change, cause):
    with pytest.raises(ct.InputError, match=f"m.xml.*{cause}"):
        read_sbml(document(change=change), "m.xml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><a>&c;</a>', "entities"),
        ("<a>" * 100_000, "nested"),
        ("<sbml", "well-formed"),
        ("<a/>", ""),
    ],
    ids=["entities", "deep", "cut", "other"],
)
def test_hostile_xml(text, cause):
    with pytest.raises(ct.InputError, match=f"m.xml.*{cause}"):
        read_sbml(text, "m.xml")


def test_without_the_extra_the_cure_is_given(monkeypatch):
    text = document()
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ct.InputError, match=r"pip install 'continuation-explorer\[sbml\]'"):
        read_sbml(text, "m.xml")


LINES = document().splitlines()


@settings(max_examples=150)
@given(st.sets(st.integers(2, len(LINES) - 1), max_size=2))
def test_a_file_with_lines_lost_gives_a_model_or_our_error(lost):
    try:
        assert read_sbml("\n".join(line for k, line in enumerate(LINES) if k not in lost), "m.xml").states
    except ct.InputError as error:
        assert str(error).startswith("m.xml")


def reactions(species, laws, values, assignments=(), volumes=(("cell", 1.0),), extra=""):
    """Species as (name, compartment, start), and each reaction as (reactant, product, law)."""
    whole = libsbml.SBMLDocument(2, 4)
    model = whole.createModel()
    for name, size in volumes:
        item = model.createCompartment()
        item.setId(name), item.setSize(size)
    for name, home, start in species:
        item = model.createSpecies()
        item.setId(name), item.setCompartment(home), item.setInitialConcentration(start)
    for name, value in values.items():
        item = model.createParameter()
        item.setId(name), item.setValue(value), item.setName(f"The constant {name}")
    for name, formula in assignments:
        item = model.createInitialAssignment()
        item.setSymbol(name), item.setMath(libsbml.parseL3Formula(formula))
    for number, (source, target, law) in enumerate(laws):
        item = model.createReaction()
        item.setId(f"r{number}"), item.createKineticLaw().setMath(libsbml.parseL3Formula(law))
        for name, create in ((source, item.createReactant), (target, item.createProduct)):
            if name:
                create().setSpecies(name)
    return read_sbml(
        libsbml.writeSBMLToString(whole).replace("<listOfCompartments>", extra + "<listOfCompartments>"), "m.xml"
    )


@pytest.fixture(scope="module")
def sis():
    laws, values = [("S", "I", "b*S*I"), ("I", "S", "g*I")], {"b": 0.5, "g": 2.0, "N": 10.0}
    return reactions([("S", "cell", 0), ("I", "cell", 0.5)], laws, values, [("S", "N - I")])


def test_a_total_follows_the_initial_assignments(sis, tmp_path):
    def endemic(model):
        return max(item.state["I"] for item in ct.equilibria(model).equilibria)

    for model in (sis, ct.load(ct.write_model(sis, tmp_path / "sis.toml"))):
        (point,) = ct.diagram(model, {"N": (1, 10)}).points
        assert (point.kind, point.parameters["N"]) == ("branch-point", pytest.approx(4))
        changed = model.with_parameters({"N": 7})
        assert (changed.initial["S"], changed.parameters["total_S"], endemic(changed)) == pytest.approx((6.5, 7, 3))
        assert endemic(model.with_parameters({"total_S": 9}).with_parameters({"N": 7})) == pytest.approx(5)
    assert ct.diagram(sis, {"total_S": (1, 10)}).points[0].parameters["total_S"] == pytest.approx(4)
    assert sis.descriptions["N"] == "The constant N"


def test_a_parameter_of_the_start_can_be_fitted(sis, tmp_path):
    (tmp_path / "d.csv").write_text("t,I\n0,0.5\n50,3\n60,3")
    found = ct.fit(sis, tmp_path / "d.csv", {"N": (5, 20)}, starts=1)
    assert found.estimates["N"] == pytest.approx(7) == found.model.parameters["total_S"]
    assert found.model.with_parameters({"N": 8}).initial["S"] == 7.5


def test_a_total_over_two_compartments_follows_their_volumes():
    species, volumes = [("A", "cell", 3.0), ("B", "core", 1.0)], [("cell", 1.0), ("core", 2.0)]
    model = reactions(species, [("A", "B", "k*(A - B)")], {"k": 1.0}, volumes=volumes)
    (branch,) = ct.diagram(model, {"cell": (1, 5)}).branches
    size = branch.parameters["cell"]
    assert branch.state["A"] == pytest.approx((3 * size + 2) / (size + 2))
    assert ct.equilibria(model.with_parameters({"cell": 2})).equilibria[0].state["B"] == pytest.approx(2)


def test_only_species_on_which_a_rate_depends_are_bounded():
    species = [("F", "cell", 1.0), ("A", "cell", 0.0)]
    model = reactions(species, [("F", "A", "k"), ("A", "F", "A")], {"k": 5.0})
    assert [item.state for item in ct.equilibria(model).equilibria] == [pytest.approx({"F": -4, "A": 5})]
    model = reactions(species[1:], [("A", "", "k + A")], {"k": 5.0})
    assert "hides an equilibrium with A = -5" in ct.equilibria(model).notes[-1]
    with pytest.raises(ct.InputError, match=r"convert m\.xml --signed"):
        ct.diagram(model, {"k": (1, 2)})


def test_annotations_have_no_meaning():
    extra = '<annotation><x:log xmlns:x="urn:x"><x:event fast="true"/></x:log><x:log xmlns:x="urn:x"/></annotation>'
    assert rates_at_start(reactions([("A", "cell", 2.0)], [("A", "", "A")], {}, extra=extra)) == pytest.approx([-2])


def test_the_time_symbol_becomes_a_schedule(tmp_path):
    whole = libsbml.SBMLDocument(3, 2)
    model = whole.createModel()
    state, rule, start = model.createParameter(), model.createRateRule(), model.createInitialAssignment()
    state.setId("x")
    state.setConstant(False)
    rule.setVariable("x")
    rule.setMath(libsbml.parseL3Formula("cos(time)"))
    start.setSymbol("x")
    start.setMath(libsbml.parseL3Formula("1 + time"))
    libsbml.writeSBMLToFile(whole, str(tmp_path / "m.xml"))
    with pytest.warns(ct.ModelWarning, match="use time"):
        model = ct.load(tmp_path / "m.xml")
    assert ct.simulate(model, (0, 2)).runs[0].state["x"][-1] == pytest.approx(1 + math.sin(2))
