import json

import pytest
from support import case

import continuation as ct
from benchmarks.random_counts import counts
from continuation.branches.branches import Branches

REINFECTION = ct.Model(
    {
        "S": "Lambda - beta*S*I/N - mu*S",
        "E": "beta*(S + s*R)*I/N - p*beta*E*I/N - (mu + k)*E",
        "I": "p*beta*E*I/N + k*E - (mu + r + d)*I",
        "R": "r*I - s*beta*R*I/N - mu*R",
    },
    {"Lambda": 417, "beta": 7, "mu": 0.0167, "k": 0.005, "p": 0.4, "r": 2, "d": 0.1, "s": 0.9},
    definitions={"N": "S + E + I + R"},
    epidemic={"infected": ["I", "E"], "new_infections": {"E": "beta*S*I/N"}, "transmission": "beta"},
)
VACCINE = ct.Model(
    {
        "S": "Lambda - force*S - (mu + phi)*S + w*V",
        "V": "phi*S - s*force*V - (mu + w)*V",
        "E": "force*(S + s*V) - (mu + k)*E",
        "I": "k*E - (mu + r + d)*I",
        "R": "r*I - mu*R",
    },
    {"Lambda": 100, "beta": 9, "mu": 0.02, "phi": 0.5, "w": 0.01, "s": 0.1, "k": 2, "r": 0.1, "d": 1.5},
    definitions={"force": "beta*I/(S + V + E + I + R)"},
    epidemic={"infected": ["I", "E"], "new_infections": {"E": "force*(S + s*V)"}, "transmission": "beta"},
)


@pytest.mark.parametrize(
    ("model", "seeds"),
    [
        (ct.load("ioud"), 25),
        (case("vaccination"), 10),
        (case("saturated-sir"), 10),
        (REINFECTION, 10),
        (VACCINE, 10),
        (case("reef"), 10),
        (case("binding"), 5),
    ],
    ids=["ioud", "vaccination", "saturated", "four states", "five states", "reef", "binding"],
)
def test_counts_agree_at_random_parameters(model, seeds):
    found = [counts(model, seed) for seed in range(seeds)]
    assert all(exact == traced == searched for exact, traced, searched in found), found
    assert any(exact for exact, _, _ in found)


def test_the_difference_is_explained(ioud):
    text = " ".join(ct.descartes(ioud).sentences())
    assert "allows 5, 3 or 1 positive roots" in text
    assert "at the other 3, S, T or R is negative" in text


def test_another_state_leaves_the_disease_free_root_out(ioud):
    result = ct.descartes(ioud, variable="S")
    assert (result.degree, result.endemic, result.numerical) == (5, 2, 2)


def test_exactly_at_a_fold_there_is_one_equilibrium():
    result = ct.descartes(case("detached").with_parameters({"k1": 6}))
    assert (result.endemic, result.numerical) == (1, 1)


def test_equilibria_that_share_a_root_are_each_counted():
    result = ct.descartes(ct.Model({"x": "p - x", "y": "x - y^2"}, {"p": 2}))
    assert (result.positive_roots, result.endemic, result.numerical) == (1, 2, 2)


@pytest.mark.parametrize("vary", [{"beta": (1, 10)}, {"beta": (1, 10), "c": (0.05, 2)}], ids=["line", "plane"])
def test_the_discriminant_vanishes_on_the_traced_folds(vary, tmp_path):
    result = ct.descartes(case("vaccination"), vary, samples=20)
    assert (result.agree, result.samples, set(result.endemic)) == (True, 20 ** len(vary), {0, 1, 2})
    assert result.distance < 1e-8
    assert len(result.discriminant["beta"])
    assert ct.load_result(result.save(tmp_path / "r.json")).to_dict() == result.to_dict()


@pytest.mark.parametrize("words", [[], ["--vary", "beta"]])
def test_a_damaged_branch_fails_the_comparison(run, monkeypatch, words):
    verify = Branches.verify

    def damage(self):
        problems = verify(self)
        path = self.paths[-1]
        path.points = path.points[path.points[:, 1] > 100]
        return problems

    monkeypatch.setattr(Branches, "verify", damage)
    status, out, err = run("descartes", "ioud", *words, "--json")
    assert (status, json.loads(out)["agree"]) == (1, False)
    assert "xact algebra counts 2" in err


def test_a_report_goes_on_without_the_algebra(tmp_path):
    result = ct.report(case("reactor"), {"Da": (0.01, 0.5)}, out=tmp_path)
    assert (len(result.diagrams), result.descartes, result.complete) == (1, None, True)
    assert "needs rational equations" in (tmp_path / "report.html").read_text(encoding="utf-8")


def age_groups(contacts):
    """SEIR in three groups, with standard incidence, deaths from the disease and reinfection."""
    equations, definitions = {}, {}
    for i, row in enumerate(contacts):
        definitions[f"N{i}"] = f"S{i} + E{i} + I{i} + R{i}"
        definitions[f"f{i}"] = "beta*(" + " + ".join(f"{c}*I{j}/N{j}" for j, c in enumerate(row)) + ")"
        equations |= {
            f"S{i}": f"{100 + 30 * i} - (f{i} + 0.02)*S{i}",
            f"E{i}": f"f{i}*(S{i} + 0.3*R{i}) - {5 + i}.02*E{i}",
            f"I{i}": f"{5 + i}*E{i} - 2.{i + 1}2*I{i}",
            f"R{i}": f"2*I{i} - (0.3*f{i} + 0.02)*R{i}",
        }
    return ct.Model(
        equations,
        {"beta": 1},
        definitions=definitions,
        epidemic={"infected": [f"{x}{i}" for x in "IE" for i in range(3)]},
    )


def test_three_groups_have_one_endemic_state():
    """Each group's prevalence is a quotient of cubics in its force: 3³ solutions, of which one is free of disease."""
    result = ct.descartes(age_groups([[3, 1, 0.5], [1.2, 2, 0.7], [0.4, 0.9, 1.5]]), time_limit=100)
    assert (result.degree, result.endemic, result.numerical, result.agree) == (26, 1, 1, True)


def test_each_strain_is_counted_on_its_own_face(tmp_path):
    """With superinfection, both persist at S = 4, A = 1, B = 1; A alone at S = 5, and B alone at S = 3."""
    model = ct.Model(
        {"S": "12 - (A + B + 1)*S", "A": "A*(S + s*B - 5)", "B": "B*(S - s*A - 3)"},
        {"s": 1},
        epidemic={"infected": ["A", "B"], "new_infections": {"A": "A*(S + s*B)", "B": "B*S"}},
    )
    result = ct.descartes(model)
    parts = {part.present: (part.variable, part.endemic, part.numerical) for part in result.parts}
    assert parts == {("S", "A"): ("A", 1, 1), ("S", "B"): ("B", 1, 1), ("S", "A", "B"): ("A", 1, 1)}
    assert (result.exact_coefficients, result.endemic, result.agree) == (("5/12", "-1", "7/12"), 2, True)
    assert [row[0] for row in result.tables()["parts"].rows] == ["B = 0", "A = 0", "every state present"]
    assert ct.load_result(result.save(tmp_path / "r.json")).parts == result.parts


@pytest.fixture
def two_populations():
    """The population rests at 1 or at 3, and the share that is infected is 1/2 at both."""
    return ct.Model(
        {"S": "4*N - beta*S*I/N - death*S", "I": "beta*S*I/N - death*I"},
        {"beta": 8},
        definitions={"N": "S + I", "death": "4 + (N - 1)*(N - 3)"},
        epidemic={"infected": ["I"], "new_infections": {"I": "beta*S*I/N"}},
    )


@pytest.mark.filterwarnings("ignore::continuation.errors.ModelWarning")
def test_coefficients_in_the_state_are_given_where_the_force_is_chosen(two_populations):
    result = ct.polynomial(two_populations)
    assert result["coefficient of force^0"] / result["coefficient of force^1"] == -4
    constant, linear, square = (result[f"coefficient of I^{k}"] for k in range(3))
    assert (4 * constant / square, linear / square) == (3, -2)  # the roots are 1/2 and 3/2
    with pytest.raises(ct.InputError, match="no formula"):
        result["coefficient of I^3"]


@pytest.mark.filterwarnings("ignore::continuation.errors.ModelWarning")
def test_the_force_is_chosen_where_it_lowers_the_degree(two_populations):
    chosen, asked = ct.descartes(two_populations), ct.descartes(two_populations, variable="I")
    assert (chosen.variable, chosen.exact_coefficients, chosen.endemic, chosen.agree) == (
        "force",
        ("1/4", "-1"),
        2,
        True,
    )
    assert (asked.degree, asked.endemic) == (2, 2)


CAPACITY = ct.Model(
    {"S": "10 - S - beta*S*I", "I": "beta*S*I - 2*I - min(9*I, 3)"}, {"beta": 1.2}, epidemic={"infected": ["I"]}
)


def test_pieces_are_counted_one_by_one():
    """Below capacity I = 10/11 − 1/β; above it 2βI² + (2 − 7β)I + 3 = 0. They meet at I = 1/3, β = 33/19."""
    result = ct.descartes(CAPACITY)
    assert [(p.where, p.endemic, p.numerical) for p in result.parts] == [("9*I <= 3", 1, 1), ("3 < 9*I", 2, 2)]
    across = ct.descartes(CAPACITY, {"beta": (0.5, 2.5)}, samples=40)
    beta = across.values["beta"]
    above = (beta > (26 + 480**0.5) / 49) * (2 - (beta > 33 / 19))
    assert across.endemic.tolist() == (above + ((beta > 1.1) & (beta < 33 / 19))).tolist()
    assert across.agree
    assert across.distance < 1e-8


@pytest.mark.parametrize("words", [[], ["--vary", "p=0.9:1.1", "--samples", "2"]], ids=["point", "window"])
def test_out_of_reach_the_roots_are_proved_and_no_count_is_claimed(run, tmp_path, words):
    rates = (
        f'x{i} = "p + x{(i + 1) % 6}^4*x{(i + 2) % 6}^3/(9 + x{(i + 1) % 6}^4*x{(i + 2) % 6}^3) - {i + 2}*x{i}^3"'
        for i in range(6)
    )
    (path := tmp_path / "ring.toml").write_text(
        "\n".join(["nonnegative = true\n[equations]", *rates, "[parameters]\np = 1"])
    )
    status, out, _ = run("descartes", str(path), *words, "--time-limit", "2", "--json")
    (tmp_path / "r.json").write_text(out, encoding="utf-8")
    found, text = json.loads(out), repr(ct.load_result(tmp_path / "r.json"))
    assert (status, found["agree"]) == (0, None)
    assert (found["endemic"], found["at_least"]) == (([-1, -1], [1, 1]) if words else (None, 1))
    assert "no exact count" in text
    assert "symbolic" not in text
