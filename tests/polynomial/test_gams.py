"""Reading GAMS files, and the commands."""

import json

import pytest

import snl
from snl.cli import main

MODEL = """\
$title A small model
* A comment; e1.. is not read here.
$ontext
nor here: sin(x)
$offtext
Variables  x 'first, of three', Y,
           b, objvar;
Positive Variable x;  Binary Variables b;
Scalar two / 2 /;
Equations e1, e2, unused;
e1..  sqr(x - 1) + POWER(y, 2)
   * 2 =L= 4.0E0;
e2..  -2*objvar + 2*(x**two + 3*b - y/2) =e= -x^2*0;
unused.. x =E= 99;
y.fx = -(1/2 + .5); x.up = +INF; x.l = 1;
Model m / e1, e2 /;
m.limrow = 0; option nlp = conopt;
$if NOT '%gams.u1%' == '' $include '%gams.u1%'
Solve m using MINLP maximizing objvar;
x.up = 0;
"""


def written(tmp_path, text):
    path = tmp_path / "problem.gms"
    path.write_text(text)
    return path


def with_equation(equation):
    return f"Variables x, z;\nEquations e;\n\ne.. {equation};\nModel m /all/;\nSolve m using nlp min z;\n"


def test_a_model_with_every_feature(tmp_path):
    result = snl.enclose(written(tmp_path, MODEL))
    assert result.variables == ("x", "Y", "b")
    assert result.certified and result.contains([1 + 2**0.5, -1, 1])
    assert result.objective == pytest.approx((1 + 2**0.5) ** 2 + 3.5)


def test_a_minus_binds_more_loosely_than_a_power(tmp_path):
    assert snl.enclose(written(tmp_path, with_equation("-z =E= -x**2 + 2**-1*4*x"))).objective == -1


def test_an_objective_variable_in_an_inequality_stays(tmp_path):
    result = snl.enclose(written(tmp_path, with_equation("z =G= sqr(x - 2) + 1")))
    assert result.variables == ("x", "z") and result.contains([2, 1]) and result.certified


def test_a_bound_on_the_objective_variable_is_kept(tmp_path):
    text = with_equation("z =E= x*x").replace("Model", "z.lo = 4; Model")
    result = snl.enclose(written(tmp_path, text))
    assert result.objective == 4 and result.contains([[2], [-2]]).all()


def test_integer_variables(tmp_path):
    text = with_equation("z =E= sqr(x - 6.4)").replace("Equations", "Integer Variable x; Equations")
    result = snl.enclose(written(tmp_path, text))
    assert result.solution == [6] and result.certified and result.radius < 1e-4


@pytest.mark.parametrize(
    "equation, words",
    [
        ("z =E= exp(x)", "exp is not polynomial"),
        ("z =E= 1/x", "not polynomial"),
        ("z =E= x**0.5", "whole number"),
        ("z =E= 2**x", "whole number"),
        ("z =E= x/0", "division by zero"),
        ("z =E= x + * 2", "expected a number"),
        ("z =E= (x + 1", "expected '\\)'"),
        ("z = x", "expected '=e='"),
        ("z =E= w", "w is not a declared variable"),
        ("z =E= open('file')", "open is not polynomial"),
        ("z =E= power(x, 1000000)", "limit of 20"),
        ("z =E= 9**9999**9999", "too many digits"),
        ("z =E= 1e999999999", "out of range"),
        ("z =E= " + "(" * 5000 + "x" + ")" * 5000, "nested past the limit"),
    ],
    ids=lambda text: text[:24],
)
def test_an_error_names_its_line(tmp_path, equation, words):
    with pytest.raises(snl.InputError, match=f"problem.gms, line 4: .*{words}"):
        snl.read_gams(written(tmp_path, with_equation(equation)))


@pytest.mark.parametrize(
    "text, words",
    [
        ("", "no Solve statement"),
        ("Set i / 1*3 /;", "line 1: .*only scalar models"),
        ("Variable x(i);", "line 1: x is indexed"),
        ("\n$include other.gms", "line 2: .*include"),
        ("Variable x; Equation e; Model m /all/;\nSolve m using nlp min x;", "line 2: .*not defined"),
    ],
)
def test_broken_files(tmp_path, text, words):
    with pytest.raises(snl.InputError, match=words):
        snl.read_gams(written(tmp_path, text))


def test_the_command_prints_json_or_a_summary(tmp_path, capsys):
    path = str(written(tmp_path, with_equation("z =E= sqr(x*x - 1)")))
    assert main(["enclose", path, "--order", "2", "--level", "9", "--dense", "--each", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["radius"] == pytest.approx(2) and printed["each"][0]["variable"] == "x"
    assert main(["enclose", path, "--out", str(tmp_path / "out.json")]) == 0
    assert "1.0000001, certified" in capsys.readouterr().out
    assert json.loads((tmp_path / "out.json").read_text())["objective"] == 0


def test_the_command_refuses_a_missing_file(tmp_path, capsys):
    assert main(["enclose", str(tmp_path / "none.gms")]) == 2
    assert "cannot read" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name, papers, ours",
    [
        ("table1", "7.3e-05", "-3.0839317718"),
        ("table3", "2.0004", "2.0000001"),
        ("table4", "0.0006", "1.0000001"),
    ],
)
def test_tables_show_ours_beside_the_papers(capsys, name, papers, ours):
    assert main(["reproduce", name]) == 0
    printed = capsys.readouterr().out
    assert papers in printed and ours in printed
