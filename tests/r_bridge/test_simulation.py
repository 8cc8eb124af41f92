import functools

import numpy as np
import pytest
from scipy import integrate

import pyvare
import r_bridge
from tests import support

pytestmark = pytest.mark.r

KAPPA, SIGMA, VAR, SCALE = 40, 0.04, 0.8, 0.08
PROCESSES = {
    "poisson": (r_bridge.simulate_poisson, lambda r: 1),
    "thomas": (
        functools.partial(r_bridge.simulate_thomas, kappa=KAPPA, scale=SIGMA),
        lambda r: 1 + np.exp(-((r / SIGMA) ** 2) / 4) / (4 * np.pi * SIGMA**2 * KAPPA),
    ),
    "lgcp": (
        functools.partial(r_bridge.simulate_lgcp, var=VAR, scale=SCALE),
        lambda r: np.exp(VAR * np.exp(-r / SCALE)),
    ),
}


def _intensity(x, y):
    return 80 * np.exp(0.6 * np.sin(40 * x) + 0.5 * y)


@pytest.mark.parametrize(
    "window", [pyvare.Box([0, -0.5], [3, 0.5]), support.HOLED], ids=["box", "polygon"]
)
@pytest.mark.parametrize("process", PROCESSES)
def test_the_count_and_the_k_function_follow_theory(r, process, window):
    simulate, correlation = PROCESSES[process]
    patterns, radii = simulate(_intensity, window, nsim=100, seed=1), np.array([0.06, 0.12, 0.18])
    nodes = np.random.default_rng(0).uniform(window.lower, window.upper, (10**6, 2))
    expected = _intensity(*nodes[window.contains(nodes)].T).mean() * window.volume
    support.assert_mean([len(pattern) for pattern in patterns], expected)
    estimates = [
        list(
            r["inhomogeneous_k"](
                *map(r_bridge.to_r, (pattern, _intensity(*pattern.coords.T), radii))
            )
        )
        for pattern in patterns
    ]
    support.assert_mean(
        estimates,
        [integrate.quad(lambda s: 2 * np.pi * s * correlation(s), 0, t)[0] for t in radii],
    )


@pytest.mark.parametrize("process", PROCESSES)
def test_a_seed_repeats_and_r_s_random_state_is_left_alone(r, process):
    simulate = functools.partial(PROCESSES[process][0], 50, support.DISC)
    r["use_generator"]("Wichmann-Hill")
    before = list(r["random_state"]())
    first = simulate(seed=3)
    assert list(r["random_state"]()) == before
    r["forget_random_state"]()
    again, following = simulate(seed=3, nsim=2)
    assert list(r["random_state"]()) == [0]
    np.testing.assert_array_equal(first.coords, again.coords)
    assert not np.array_equal(first.coords, following.coords)


def test_the_intensity_may_be_a_raster_a_fit_or_a_number_in_any_dimension():
    halves = support.raster(lambda x, y: np.where(x > 0, 30.0, 0.0))
    patterns = r_bridge.simulate_poisson(halves, support.SQUARE, nsim=40, seed=1)
    assert min(pattern.coords[:, 0].min() for pattern in patterns) > 0
    support.assert_mean([len(pattern) for pattern in patterns], 60)
    fit = pyvare.mcle(support.uniform(100), "x")
    support.assert_mean(
        [len(p) for p in r_bridge.simulate_poisson(fit, nsim=40, seed=1)], len(fit.pattern)
    )
    solid = r_bridge.simulate_poisson(10, pyvare.Box([0, 0, 0], [1, 2, 3]), nsim=40, seed=1)
    support.assert_mean([len(pattern) for pattern in solid], 60)


@pytest.mark.parametrize(
    ("intensity", "message"), [(-1, "0 or more"), (1e12, "limit"), ("a", "must be")]
)
def test_a_bad_intensity_is_refused(intensity, message):
    with pytest.raises(pyvare.InputError, match=message):
        r_bridge.simulate_poisson(intensity, support.SQUARE)


@pytest.mark.parametrize("process", PROCESSES)
def test_types_are_drawn_with_their_fitted_chances(process):
    random = np.random.default_rng(1)
    places = random.random((2000, 2))
    species = np.where(random.random(2000) < places[:, 0] ** 2, "oak", "ash")
    pattern = pyvare.PointPattern(places, pyvare.Box([0, 0], [1, 1]), {"species": species})
    fit = pyvare.vare(pattern, "species * x")
    drawn = PROCESSES[process][0](fit, seed=1)
    chances = fit.predict(drawn.coords, what="probability")["oak"].to_numpy()
    excess = (drawn.marks["species"] == "oak").to_numpy() - chances
    for half in (drawn.coords[:, 0] < 0.5, drawn.coords[:, 0] >= 0.5):
        assert abs(excess[half].sum()) < 4 * np.sqrt((chances * (1 - chances))[half].sum())
