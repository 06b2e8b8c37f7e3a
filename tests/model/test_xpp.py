import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import rates_at_start

import continuation as ct
from continuation.readers.xpp import read_xpp

FILE = """\
# Every kind of statement that is read.
" A comment for the screen {a=1}
PAR A=2, b=3 c=.5
p gain=1.5e-1
num big=10
!twice=2*a
dX/dt = -f(x, Y)*gain + late + \\
   twice
y'=if(x>1)then(b)else(-b)*heav(y-1) - log(big)*y
u[1..3]'=[j]*x - u[j]^2 + [j-1]
%[1..2]
v[j]'=u[j+1]-v[j]*C
%
f(x,a)=x*a+max(x,B)
late=2^3^2/64*x*y<2
aux total=x+y
aux late=late
init x=1.5 y=.25
i u[1..3]=0.5
v2(0)=4
set other {a=7}
@ total=0.1, dt=0.1, parmin=-1, parmax=4, xlo=0, xhi=1
done
this is never read
"""


@pytest.fixture
def xppaut(tmp_path):
    if not shutil.which("xppaut"):
        pytest.skip("xppaut is not installed")

    def rows(text):
        (tmp_path / "m.ode").write_text(text)
        subprocess.run(["xppaut", "m.ode", "-silent"], cwd=tmp_path, capture_output=True, timeout=60, check=True)
        return np.loadtxt(tmp_path / "output.dat")

    return rows


def test_a_file_with_every_kind_of_statement():
    model = read_xpp(FILE, "m.ode")
    assert model.states == ("X", "y", "u1", "u2", "u3", "v1", "v2")
    assert (model.ranges["A"], model.with_parameters({"GAIN": 1}).parameters["gain"]) == ((-1, 4), 1)
    wanted = [-3.375 * 0.15 + 1.5 + 4, -np.log(10) / 4, 1.25, 3.75, 6.25, 0.5, -1.5]
    assert rates_at_start(model) == pytest.approx(wanted)


def test_that_file_against_xppaut(xppaut):
    text = FILE.replace("dt=0.1,", "dt=0.1, meth=euler,").replace("aux late=late\n", "").replace("set other", "#")
    before, after = xppaut(text)[:2, 1:8]
    assert rates_at_start(read_xpp(FILE, "m.ode")) == pytest.approx((after - before) / 0.1, rel=1e-5, abs=1e-5)


def test_random_expressions_against_xppaut(xppaut):
    random = np.random.default_rng(0)

    def expression(depth):
        atoms = [
            "a",
            "b",
            "1.5",
            "2",
            *([f"({expression(depth - 1)})", f"abs(-{expression(depth - 1)})"] if depth else []),
        ]
        operators = random.choice(["+", "-", "*", "/", "^", "<", ">=", "&", "|", "=="], 3)
        return random.choice(atoms) + "".join(operator + random.choice(atoms) for operator in operators)

    def value(text):
        try:
            return rates_at_start(read_xpp(f"par a=0.7,b=1.25\nx'={text}", "m.ode"))[0]
        except ct.InputError:  # a division by zero
            return np.nan

    texts = [random.choice(["", "-"]) + expression(k % 2) for k in range(150)]
    texts = [text for text in texts if abs(value(text)) < 1e4 and not ("/" in text and set(text) & set("<>&|=-"))]
    lines = "".join(f"aux z{k}={text}\n" for k, text in enumerate(texts))
    theirs = xppaut(f"par a=0.7,b=1.25\nx'=0\n{lines}@ total=0.1,dt=0.1,bound=1e9\ndone\n")[0, 2:]
    assert len(texts) > 60
    assert dict(zip(texts, map(value, texts), strict=True)) == pytest.approx(
        dict(zip(texts, theirs, strict=True)), rel=1e-6, abs=1e-7
    )


def test_a_formula_as_a_value_is_read_as_xpp_reads_it_with_a_warning():
    with pytest.warns(ct.ModelWarning, match="line 1: XPP reads b=1/4 as 1"):
        assert read_xpp("par b=1/4\nx'=b-x", "m.ode").parameters["b"] == 1


def test_time_becomes_a_schedule():
    with pytest.warns(ct.ModelWarning, match="use t"):
        model = read_xpp("x'=cos(t)\n@ total=2", "m.ode")
    assert ct.simulate(model).runs[0].state["x"][-1] == pytest.approx(np.sin(2))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("y'=del_shft(x,1,1)", "delays"),
        ("wiener w", "noise"),
        ("y'=ran(1)", "noise"),
        ("markov z 2", "noise"),
        ("global 1 x-1 {x=0}", "events"),
        ("table w w.tab", "tables"),
        ("y(t+1)=y", "maps"),
        ("@ meth=discrete", "maps"),
        ("0= x-y", "algebraic"),
        ("y(t)=int{exp(-t)#x}", "integral"),
        ("#include other.ode", "#include"),
        ("y'=z", 'unknown name "z"'),
        ("X'=1", "twice"),
        ("u[1..999999999]'=1", "over 20,000"),
        ("y'=" + "(" * 999 + "x" + ")" * 999, "nested"),
        ("y'=f(x)\nf(x)=f(x)", "calls itself"),
        ("y'=f30(x)\nf0(x)=x\n" + "\n".join(f"f{k + 1}(x)=f{k}(x+{k})+f{k}(2*x)" for k in range(30)), "unfolds"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_refused_is_named_with_its_line(line, cause):
    with pytest.raises(ct.InputError, match=f"m.ode, line 2: .*{cause}"):
        read_xpp(f"x'=-x\n{line}\n", "m.ode")


@pytest.mark.filterwarnings("ignore::continuation.ModelWarning")
@settings(max_examples=400)
@given(at=st.integers(0, len(FILE)), cut=st.integers(0, 5), junk=st.text("()[].,=!'%\\\n jx1-^²@", max_size=3))
def test_a_mutated_file_gives_a_model_or_our_error(at, cut, junk):
    try:
        assert read_xpp(FILE[:at] + junk + FILE[at + cut :], "m.ode").states
    except ct.InputError as error:
        assert str(error).startswith("m.ode")


def test_convert_adds_what_the_format_lacks_and_overwrites_nothing(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sis.ode").write_text("par b=3\ni'=b*i*(1-i)-i\n")
    words = ["convert", "sis.ode", "--infected", "i", "--new-infections", "i=b*i*(1-i)", "--transmission", "b"]
    assert [run(*words)[0], run(*words)[0]] == [0, 2]
    assert pytest.approx(3) == ct.equilibria("sis.toml").R0


def test_the_starter_file_has_a_backward_bifurcation(run, tmp_path):
    """At R0 = 1, β = 0.82, and the quadratic coefficient is r·k − β/N."""
    assert run("new", tmp_path / "m.toml")[0] == 0
    assert ct.critical(tmp_path / "m.toml", "k").onset == pytest.approx(0.82 / 600)


def random_formula(random, names, depth):
    """Without brackets wherever XPP needs none, so that its rules of precedence are tested."""

    def part():
        return random_formula(random, names, depth - 1)

    def bounded():
        return f"{random.choice(['sin', 'cos', 'atan', 'tanh'])}({part()})"

    compound = [
        lambda: f"(-({part()})^2)",
        lambda: f"{random.choice(['erf', 'erfc', 'flr', 'heav', 'sign', 'abs', 'exp'])}(3.1*{bounded()})",
        lambda: f"{random.choice(['max', 'min', 'atan2'])}({part()},0.1+{part()})",
        lambda: f"mod(7.3*{bounded()},{random.choice(['a', 'b', '0.77'])})",
        lambda: f"if({part()})then({part()})else({part()})",
        lambda: f"sum({random.integers(3)},{random.integers(2)})of(shift(x2,i')*(i'+{random.choice(names)}))",
        lambda: f"abs({bounded()})^{random.integers(1, 3)}^2",
    ]

    def operand():
        if depth and random.random() < 0.7:
            return random.choice(compound)()
        return random.choice([*names, f"{random.uniform(0.2, 3):.3f}"])

    text = random.choice(["", "", "", "not"]) + f"({operand()})"
    for operator in random.choice([*"+++---***/&|<>", "<=", ">=", "=="], random.integers(3)):
        text += operator + (f"(1.5+sin({operand()}))" if operator == "/" else operand())
    return text


@pytest.mark.parametrize("seed", range(12))
def test_random_files_have_the_rates_that_xppaut_finds(xppaut, seed):
    random = np.random.default_rng(seed)
    names, span = ["a", "B", "c", "x1", "x[2]", "X3", "y"], random.choice(["1..3", "3..1"])
    own = random_formula(random, [*names, "q", "f(y,a)", "x[j]", "[j+1]"], 2)
    last = random_formula(random, [*names, "q", "f(y,a)"], 2)
    text = f"""\
par a={random.uniform(0.5, 2):.3f} the gain, b={-random.uniform(0.5, 2):.3f} (per day)
!c=a*b+1
f(u,v)=u-v*sin(u)
q={random_formula(random, names, 1)}
x[{span}]'={own}
y'={last}
x[1..3](0)=a*[j]-{random.uniform(1, 3):.3f}
init y={random.normal():.3f}
aux r[{span}]={own}
aux s={last}
@ total=1e-9, dt=1e-9, meth=euler, bound=1e30
done
"""
    model, row = read_xpp(text, "m.ode"), xppaut(text)[0]
    assert list(model.initial.values()) == pytest.approx(row[1:5], rel=1e-6, abs=1e-7), text
    assert rates_at_start(model) == pytest.approx(row[5:], rel=1e-6, abs=1e-7), text


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("x'=atan2(0,-1)", np.pi),
        ("x'=atan2(-1e-9,-1)", 1e-9 - np.pi),
        ("x'=atan2(x,x)", 0),
        ("par a=2\nx'=not(a)>3-x", 1),
        ("x'=mod(-3,2)+10*mod(-3,-2)+100*flr(x-0.5)", -129),
        ("number n=4\nx'=sum(1,n)of(i'^2)+sum(2,1)of(7)", 30),
        ("par a=1 ; the rate of x, b=2 % a is slow\nx'=a+b", 3),
    ],
)
def test_expressions_with_known_values(text, rate):
    assert rates_at_start(read_xpp(text, "m.ode")) == pytest.approx([rate], rel=1e-14)


@pytest.mark.parametrize(
    ("text", "warning", "rate"),
    [
        ("x[2..2]'=[2*j]", r"line 1: we differ.*\[2\*j\]", 4),
        ("x'=1+a\n# in C:\\models\npar a=2", "line 2: we differ.*backslash", 3),
        ("x'=p\n!p=2*x\ninit x=3", 'line 2: we differ.*"!p" once', 6),
        ("x'=p\np=q\nq=x+1", 'line 2: we differ.*stale value of "q"', 1),
        ("x[1..1]'=x1\nx[1](0)=4", "line 2: we differ.*ignores this initial value", 4),
        ("x'=x\nx(0)=4 # start", "line 2: we differ.*has a comment", 4),
        ("x[1..1]'=[j-3]^2", "line 1: we differ.*power of a negative", 4),
        ("x'=3*not(x)", 'we differ.*"not"', 3),
        ("par n=3\nx'=sum(1,n)of(i')", "we differ.*keep to n=3", 6),
        ("x'=1-x\npar x(0)=1", r"does not use x\(0\)=1", 1),
        ("par a=1 # b=2\nx'=a+b", '"b", from a remark', 3),
    ],
)
def test_what_xpp_would_read_otherwise_gets_a_warning(text, warning, rate):
    with pytest.warns(ct.ModelWarning, match=warning):
        assert rates_at_start(read_xpp(text, "m.ode")) == pytest.approx([rate])


def test_remarks_describe_parameters():
    model = read_xpp("par a=1 recovery rate (1/day)\npar b=2 # a gain\nx'=a-b*x # the load, mg", "m.ode")
    assert dict(model.parameters) == {"a": 1, "b": 2}
    assert dict(model.descriptions) == {"a": "recovery rate", "b": "a gain", "x": "the load"}
    assert dict(model.units) == {"a": "1/day", "x": "mg"}
