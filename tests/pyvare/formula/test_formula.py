import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyvare
from pyvare.compute.derivative import derivatives
from pyvare.compute.program import Program
from tests import support

DATA = {
    "a": lambda x, y: x * y,
    "b": lambda x, y: x + y**2,
    "soil pH": lambda x, y: np.cos(x),
    "k": 3,
}


def _values(formula, points, data=DATA, orders=()):
    domain, model = support.binding(formula, data, support.SQUARE)
    nodes = model.column_nodes(model.columns)[1:]
    for axis in orders:
        nodes = derivatives(nodes, (axis,))
    return Program(nodes).evaluate(np.array(points, float), domain.covariates.sources("spline"))


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("~ a * b", ["a", "b", "a:b"]),
        ("(a + b + x)^2 - a:x", ["a", "b", "x", "a:b", "b:x"]),
        (". - k - b", ["a", "`soil pH`"]),
        ("polynom(x, y, 2)", ["x", "y", "I(x^2)", "I(x * y)", "I(y^2)"]),
        ("sin(4*pi*u1) + offset(b)", ["sin(4 * pi * u1)"]),
    ],
)
def test_terms_are_named_as_in_r(formula, names):
    assert support.binding(formula, DATA, support.SQUARE).model.columns.names[1:] == names


@pytest.mark.parametrize(
    ("term", "value"),
    [
        ("I(-x^2 + 1)", 0.75),
        ("I(2^-x)", 2**-0.5),
        ("I(2^3^x)", 2 ** (3**0.5)),
        ("I(x - y - k)", -2.75),
        ("I(k/x/2)", 3),
        ("log(x, base = 2)", -1),
        ("I(-k %% 2 + x)", 1.5),
        ("ifelse(x > y & !(a > 1), b, 0)", 0.5625),
        ("`soil pH`", math.cos(0.5)),
    ],
)
def test_arithmetic_has_r_s_precedence(term, value):
    assert _values(term, [[0.5, 0.25]]).item() == pytest.approx(value)


def _untraceable(x, y):
    return np.array([math.sin(u) * math.exp(v) for u, v in zip(x, y, strict=True)])


@pytest.mark.parametrize(
    "term",
    [
        *(f"{name}(x*y + 0.1)" for name in ("exp", "expm1", "log1p", "sin", "cos", "tan", "asin")),
        *(
            f"{name}(x*y + 0.1)"
            for name in ("acos", "atan", "sinh", "cosh", "tanh", "sqrt", "log10")
        ),
        "I(x^y / (1 + a))",
        "atan2(x, y)",
        "opaque",
        "grid",
    ],
)
def test_derivatives_match_differences(term):
    data = DATA | {"opaque": _untraceable, "grid": support.raster(lambda x, y: np.sin(3 * x * y))}
    point, step = np.array([[0.41, 0.63]]), 1e-5
    for known, axis in [((), 0), ((), 1), ((0,), 0), ((0,), 1), ((1,), 1)]:
        shift = step * np.eye(2)[axis]
        above, below = (_values(term, point + move, data, known) for move in (shift, -shift))
        exact = _values(term, point, data, (*known, axis))
        np.testing.assert_allclose(exact, (above - below) / (2 * step), 1e-5, 1e-6)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + bb", "Did you mean 'b'"),
        ("trees ~ a", "right-hand side"),
        ("0", "no coefficient"),
        ("a +", "its end"),
        ("soil pH", "back quotes"),
        ("system('ls')", "not a known function"),
        ("(" * 200 + "a" + ")" * 200, "nesting"),
        ("a+" * 20_000 + "a", "length"),
        ("polynom(x, y, 30) * polynom(a, b, 30)", "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(pyvare.InputError, match=message):
        support.binding(formula, DATA, support.SQUARE)


def test_a_formula_cannot_run_code(tmp_path):
    marker = tmp_path / "ran"
    for formula in (
        f"__import__('os').system('touch {marker}')",
        f"I(open('{marker}', 'w'))",
        "x.__class__",
    ):
        with pytest.raises(pyvare.InputError):
            pyvare.vare(support.uniform(), formula)
    assert not marker.exists()


_WORDS = "x y a b k . 0 1 2 1e308 0.5 pi TRUE 't' `q` ( ) , + - * / ^ : ~ > == & ! = %% %in%"
_CALLS = ["I", "log", "sqrt", "exp", "offset", "factor", "abs", "polynom", "pmin", "floor"]
_CALLS += ["bs", "ns", "poly", "harmonic", "cut", "scale", "hinge", "c", "relevel", "interaction"]
_EXPRESSIONS = st.recursive(
    st.sampled_from(_WORDS.split()[:13]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from([*"+-*/^:>,", "%in%", ", df ="]), inner)
        | st.builds("{}({})".format, st.sampled_from(["", *_CALLS]), inner)
    ),
    max_leaves=6,
)


@settings(max_examples=400, deadline=10_000)
@given(
    st.text(max_size=30)
    | st.lists(st.sampled_from(_WORDS.split()), max_size=8).map(" ".join)
    | _EXPRESSIONS,
    st.sampled_from(["gradient", "div", "reweighted", "auto"]),
)
@pytest.mark.filterwarnings("ignore::pyvare.PyvareWarning")
def test_any_text_gives_a_fit_or_a_clear_error(text, test):
    options = {"cells": 16} if test == "reweighted" else {}
    with contextlib.suppress(pyvare.PyvareError):
        fit = pyvare.vare(support.uniform(100), text, DATA, test=test, **options)
        assert np.isfinite(fit.theta).all() or fit.fitted.warnings
