"""Grids in degrees, other units, weights and tiles in a background; and what must stay quiet."""

import numpy as np
import pandas as pd
import pytest

import pyvare
from pyvare.interop import silenced
from tests.pyvare.datasets.test_background import even, fit, records, rows


def said(*given, **how):
    with silenced() as heard:
        fit(*given, **how)
    return " ".join(heard)


def grid(x, y):
    return np.reshape(np.meshgrid(x, y), (2, -1)).T


def slope_over(coords):
    """For points that lie at the quantiles of the area from 45° to 55°, so that it is 0."""
    ends = np.sin(np.radians([45, 55]))
    lat = np.degrees(np.arcsin(np.linspace(*ends, 4001)[1::2]))
    points = pd.DataFrame({"lon": np.random.default_rng(0).uniform(0, 10, 2000), "lat": lat})
    pattern = pyvare.read_points(points, pyvare.Box([0, 45], [10, 55]))
    with silenced():
        background = pd.DataFrame(coords, columns=["lon", "lat"])
        return pyvare.mcle(pattern, "y", background=background).theta["y"]


@pytest.mark.parametrize("step", [2.5, 1, 0.5, 1 / 3])
def test_a_grid_in_degrees_is_weighted_by_area_at_any_size(step):
    centres = np.arange(step / 2, 10, step).round(4)
    # Equal weights give −0.02.
    assert abs(slope_over(grid(centres, 45 + centres))) < 0.002


def test_an_equal_area_grid_keeps_equal_weights():
    sines = np.linspace(*np.sin(np.radians([45, 55])), 21)[1::2]
    assert abs(slope_over(grid(np.arange(10) + 0.5, np.degrees(np.arcsin(sines))))) < 0.002


@pytest.mark.parametrize("factor", [1.8, 10, 100])
def test_smaller_units_are_found_though_their_range_covers_the_points(factor):
    assert "same units" in said(even().assign(a=lambda own: own.a * factor))


@pytest.mark.parametrize("count", [300, 3000])
@pytest.mark.parametrize("half_width", [0.02, 0.2])
def test_a_narrow_niche_is_no_other_unit(count, half_width):
    niche = even(20_000, 5).query(f"abs(a - 0.3) < {half_width}")
    assert "units" not in said(even(count), "a + I(a^2)", niche)


def test_weights_are_said_to_be_unused():
    weighted = even().assign(weight=lambda own: 1 + (own.x > 0))
    with pytest.warns(pyvare.PyvareWarning, match="'weight' of background was not used"):
        assert fit(weighted).theta["a"] == fit(even()).theta["a"]
    assert not said(even().assign(weight=1.0))


def test_overlapping_tiles_are_told_from_drawing_with_replacement():
    cells = rows(grid(*[np.linspace(-1, 1, 101)[1::2]] * 2))
    assert "50 of the 2,550 rows" in said(pd.concat([cells, cells.query("0 < x < 0.03")]))
    assert "tiles overlap" in said(pd.concat([cells, cells.query("x < 0")]))
    assert not said(pd.concat([cells, cells]))
    assert "tiles" not in said(cells.sample(1000, replace=True, random_state=0))


def test_a_covariate_that_a_part_of_the_background_lacks():
    def gappy(table):
        return table.assign(a=table.a.where(table.y > -0.4))

    assert "points lie where background has no rows" in said(gappy(even()))
    assert "no rows" not in said(gappy(even()), points=gappy(records()))
    assert "no rows" not in said(even().assign(a=lambda own: own.a.where(own.index % 3 == 0)))


def test_a_target_group_of_other_species_is_named_as_the_cause():
    points = records().assign(species=lambda own: np.where(own.index % 2, "oak", "ash"))
    others = even().assign(species=lambda own: np.where(own.index % 2, "elm", "yew"))
    with pytest.raises(pyvare.InputError, match=r"only 'elm', 'yew'.*drop that column"):
        fit(others, "species * a", points)
    assert "speciesoak:a" in fit(others.drop(columns="species"), "species * a", points).theta


def test_anova_tells_clusters_from_the_noise_of_a_background():
    def warnings(points):
        with silenced():
            return pyvare.anova(*(fit(even(), own, points) for own in ("a", "a + y"))).warnings

    assert not any(warnings(records(seed)) for seed in range(3))
    parents = records()[["x", "y"]].to_numpy()[::12].repeat(12, axis=0)
    offspring = parents + np.random.default_rng(0).normal(0, 0.02, parents.shape)
    assert "clustered" in warnings(rows(offspring.clip(-1, 1)))[0]
