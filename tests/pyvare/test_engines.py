"""NumPy and the compiled loops give the same fits, errors and predictions."""

import functools

import numpy as np
import pytest

import pyvare
from tests import support

# In standard errors, as the manual promises.
AGREEMENT = 1e-3

LIKELIHOODS = {
    "default": pyvare.vare,
    "reweighted": functools.partial(pyvare.vare, test="reweighted"),
    "dummies": functools.partial(pyvare.mcle, dummy="grid"),
    "quasi": pyvare.quasi,
}
MODELS = {
    "pixels": ("a * b", "polygon"),
    "functions": ("polynom(x, y, 2) + sin(3*x) + sqrt(y + 2)", "box"),
    "bases": ("bs(a, 4) + ns(y, 3)", "mask"),
    "factors": ("soil * a + cut(b, 3)", "polygon"),
    "steps": ("pmax(a, 0) + I(b > 0) + offset(log(b + 2))", "mask"),
    "types": ("marks * (a + x)", "box"),
}


def _arguments(formula, window):
    """Made anew for each engine, so that neither finds what the other has kept."""
    data = {
        "a": support.raster(lambda x, y: np.sin(3 * x + y), 30, 24),
        "b": support.raster(lambda x, y: np.cos(4 * y - x), 20, 36),
        "soil": support.raster(lambda x, y: np.where(x * y > 0.1, "sand", "clay"), 10, 12),
    }
    window = {
        "box": lambda: pyvare.Box([-1, -1], [1, 1]),
        "polygon": lambda: pyvare.Polygon(support.HOLED.shape),
        "mask": lambda: pyvare.Mask(support.raster(lambda x, y: np.hypot(x, y) < 0.95, 24, 20)),
    }[window]()
    coords = support.thomas(0, size=8).coords
    coords = coords[window.contains(coords)]
    marks = np.random.default_rng(0).choice(["ash", "elm"], len(coords))
    return pyvare.PointPattern(coords, window, marks), formula, data


def _on_both(monkeypatch, work):
    found = []
    for engine in ("numpy", "compiled"):
        monkeypatch.setenv("PYVARE_ENGINE", engine)
        found.append(work())
    return found


def _assert_engines_agree(monkeypatch, make_fit):
    def figures():
        fit = make_fit()
        places = fit.pattern.coords[:50]
        pairs = [
            (fit.coef(), fit.se("poisson")),
            (fit.coef(), fit.se("cluster")),
            (fit.predict(places), fit.predict(places, what="se", kind="poisson")),
            (fit.loglik(), np.sqrt(len(fit.pattern))),
        ]
        return [np.concatenate([np.ravel(pair[k]) for pair in pairs]) for k in (0, 1)]

    (values, errors), (other_values, other_errors) = _on_both(monkeypatch, figures)
    assert np.isfinite([values, errors]).all()
    np.testing.assert_array_less(np.abs(other_values - values), AGREEMENT * errors)
    np.testing.assert_allclose(other_errors, errors, AGREEMENT)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_likelihoods(monkeypatch, name, model):
    _assert_engines_agree(monkeypatch, lambda: LIKELIHOODS[name](*_arguments(*MODELS[model])))


@pytest.mark.filterwarnings("ignore::pyvare.AccuracyWarning")
@pytest.mark.parametrize(
    "model", [("a + b", "box"), ("x + sin(3*y)", "polygon"), ("a + y + offset(b/9)", "mask")]
)
@pytest.mark.parametrize("test", ["div", "z", "gradient"])
def test_derivative_tests(monkeypatch, test, model):
    _assert_engines_agree(monkeypatch, lambda: pyvare.vare(*_arguments(*model), test=test))


@pytest.mark.parametrize("dimension", [1, 3, 5])
@pytest.mark.parametrize("test", ["auto", "gradient"])
def test_other_dimensions(monkeypatch, test, dimension):
    def make_fit():
        pattern = support.uniform(1500, pyvare.Box([0] * dimension, [1] * dimension))
        return pyvare.vare(pattern, f"x + sin(4*u{dimension})", test=test)

    _assert_engines_agree(monkeypatch, make_fit)


@pytest.mark.parametrize("model", [*MODELS.values(), ("hinge(a) + b", "box")], ids=str)
@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_penalties(monkeypatch, penalty, model):
    def logs():
        fit = pyvare.mcle(*_arguments(*model), penalty=penalty)
        return np.log(np.asarray(fit.predict(fit.pattern.coords)))

    first, second = _on_both(monkeypatch, logs)
    # No log intensity has a smaller standard error than 1 / √n.
    np.testing.assert_array_less(np.abs(first - second), AGREEMENT / np.sqrt(len(first)))


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_the_variable_decides_whether_the_compiler_is_loaded(engine):
    code = "import sys, pyvare\nfrom tests import support\n"
    code += "pyvare.vare(support.waves(), support.WAVES).coef()\nprint('numba' in sys.modules)"
    run = support.python("-c", code, PYVARE_ENGINE=engine)
    assert run.stdout.strip() == str(engine == "compiled"), run.stderr
