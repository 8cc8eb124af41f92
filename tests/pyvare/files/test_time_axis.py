"""Rasters with a time axis are read as dicts from dates to rasters."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

from pyvare import InputError, Raster, read_raster, read_rasters
from pyvare.data.hooks import adapt
from pyvare.files.gis import bands, labelled, opening
from pyvare.files.gis.classes import write_names

DAYS = "days since 2000-01-01"


def cube(times, bounds=None, **attributes):
    """Layer k holds 100 k, plus a number for the pixel."""
    values = 100.0 * np.arange(len(times))[:, None, None] + np.arange(48).reshape(6, 8) + 0.5
    coords = {
        "when": ("when", times, attributes),
        "lat": ("lat", 50 + np.arange(6) / 10, {"units": "degrees_north"}),
        "lon": ("lon", 9 + np.arange(8) / 10, {"units": "degrees_east"}),
    }
    data = xr.Dataset({"pr": (("when", "lat", "lon"), values)}, coords)
    if bounds is not None:
        data["edges"] = ("when", "side"), np.array(bounds, float)
        data["when"].attrs["bounds"] = "edges"
    return data


@pytest.fixture
def saved(tmp_path):
    def save(data):
        data.to_netcdf(tmp_path / "cube.nc", engine="scipy")
        return tmp_path / "cube.nc"

    return save


@pytest.fixture(params=["file", "xarray"])
def read(request, saved):
    if request.param == "file":
        return lambda data: read_raster(saved(data), "pr")
    return lambda data: adapt(adapt(data)["pr"])


def stamps(*texts):
    return [pd.Timestamp(text) for text in texts]


def intervals(*texts):
    return list(pd.IntervalIndex.from_breaks(stamps(*texts), closed="left"))


def corners(layers):
    return [layer.at([[9, 50]])[0] for layer in layers.values()]


@pytest.mark.filterwarnings("ignore:Ambiguous reference date")  # From xarray, as it writes.
@pytest.mark.parametrize(
    ("units", "calendar", "values", "expected"),
    [
        ("days since 1950-1-1 0:0:0", "standard", [17927, 17955], ["1999-01-31", "1999-02-28"]),
        # The NCEP reanalysis is known to start in 1948, at this hour.
        ("hours since 1-1-1 00:00:0.0", "gregorian", [17067072, 17067096], ["1948", "1948-01-02"]),
        ("days since 1-1-1", "proleptic_gregorian", [730119, 730120], ["2000", "2000-01-02"]),
        ("days since 1900-01-01", "julian", [0, 1], ["1900-01-13", "1900-01-14"]),
        ("seconds since 2000-1-1 18:00 -6:00", "", [0, 60], ["2000-01-02", "2000-01-02 00:01"]),
        ("Minutes since 2000-01-01T05:30:00+0530", "", [0, 60], ["2000", "2000-01-01 01:00"]),
        ("days since 2000-01-01T00:00:00Z", "", [0, 0.0416666], ["2000", "2000-01-01 01:00"]),
        ("months since 2000-01-31", "", [-1, 1], ["1999-12-31", "2000-02-29"]),
        ("months since 2001-01", "", [0.5, 1.5], ["2001-01-16 12:00", "2001-02-15"]),
        ("years since 2000-1-1", "", [1, 2.5], ["2001", "2002-07"]),
        (DAYS, "noleap", [58, 59, 365], ["2000-02-28", "2000-03-01", "2001"]),
        ("days since 0000-1-1", "365_day", [730000, 730001], ["2000", "2000-01-02"]),
        (DAYS, "all_leap", [59, 366 + 60], ["2000-02-29", "2001-03-01"]),
        (DAYS, "360_day", [15, 45, 375], ["2000-01-16", "2000-02-16", "2001-01-16"]),
        (DAYS, "360_day", [29, 59, 89], ["2000-01-30", "2000-02-29", "2000-03-30"]),
    ],
)
def test_dates_follow_the_units_and_the_calendar(read, units, calendar, values, expected):
    layers = read(cube(values, units=units, **({"calendar": calendar} if calendar else {})))
    assert list(layers) == stamps(*expected)
    assert corners(layers) == [100 * k + 0.5 for k in range(len(values))]


def test_bounds_give_intervals_in_time_order(read):
    data = cube([75, 45, 15], [[90, 60], [60, 30], [30, 0]], units=DAYS, calendar="360_day")
    layers = read(data)
    assert list(layers) == intervals("2000-01", "2000-02", "2000-03", "2000-04")
    assert corners(layers) == [200.5, 100.5, 0.5]


def test_bounds_that_are_only_named_give_stamps(read):
    data = cube([0, 1], [[0, 1], [1, 2]], units=DAYS).drop_vars("edges")
    assert list(read(data)) == stamps("2000-01-01", "2000-01-02")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (cube([0, 1, 1], units=DAYS), "Two layers hold at 2000-01-02"),
        (cube([1, 2], [[0, 2], [1, 3]], units=DAYS), "Two layers hold at 2000-01-02"),
        (cube([1, 2], [[0, 2], [2, 2]], units=DAYS), "ends when it starts"),
        (cube([0, np.nan], units=DAYS), "missing"),
        (cube([0, 1e9], units=DAYS), "years 1 to 9999"),
        (cube([0, 1], units=DAYS, climatology="seasons"), "climatology"),
        (cube([58, 59], units=DAYS, calendar="360_day"), "2000-02-30"),
        (cube([0, 1], units=DAYS, calendar="none"), "calendar 'none'"),
        (cube([0, 0.3], units="months since 2000-1-1"), "whole and half"),
        (cube([0, 1], units="days since 2001-2-29"), "no such day"),
        (cube([0, 1], units="days", axis="T"), "units 'days'"),
        (cube([0, 1], standard_name="time"), "units ''"),
        (cube([0, 1], units=DAYS).expand_dims(depth=[1.0, 2.0], axis=1), "'depth'"),
    ],
)
def test_what_has_no_dates_is_refused(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_a_single_level_is_no_obstacle(read):
    assert corners(read(cube([0, 1], units=DAYS).expand_dims(depth=[1.0], axis=1))) == [0.5, 100.5]


def test_one_time_is_one_raster(read):
    assert isinstance(read(cube([0], units=DAYS)), Raster)


def test_variables_and_bands_are_chosen_by_name(saved):
    data = cube([0, 1, 2], units=DAYS)
    assert corners(read_raster(saved(data))) == [0.5, 100.5, 200.5]
    path = saved(data.assign(tas=-data.pr))
    assert corners(read_raster(path, "tas")) == [-0.5, -100.5, -200.5]
    assert corners({band: read_raster(path, band) for band in ("pr3", "tas1")}) == [200.5, -0.5]
    assert corners({3: read_raster(path, 3)}) == corners(read_rasters(path))[2:3]
    with pytest.raises(InputError, match="with a time axis are .*'tas'"):
        read_raster(path)


def test_openings_do_not_grow_with_the_layers(saved, monkeypatch):
    openings, reader = [], opening.quiet_reader()
    monkeypatch.setattr(opening, "quiet_reader", lambda: openings.append(1) or reader)
    counts = []
    for days in (2, 365):
        assert len(read_raster(saved(cube(np.arange(days), units=DAYS)))) == days
        counts.append(len(openings))
    assert counts[1] == 2 * counts[0]


@pytest.mark.parametrize("lazy", [False, True])
def test_each_layer_is_projected_with_its_own_gaps(saved, monkeypatch, lazy):
    monkeypatch.setattr(bands, "_LAZY_FROM_PIXELS", 100 if lazy else 10**6)
    data = cube([0, 1, 2], units=DAYS)
    data.pr[1, 2:4, 2:5] = -9
    given = {"crs": "EPSG:4258", "to_crs": "EPSG:32632", "nodata": -9}
    alone = [read_raster(saved(data.isel(when=[k])), **given).read() for k in range(3)]
    layers = read_raster(saved(data), **given).values()
    for layer, expected in zip(layers, alone, strict=True):
        assert isinstance(layer.values, np.ndarray) != lazy
        np.testing.assert_allclose(layer.read(), expected)


@pytest.mark.parametrize("kind", ["memory", "dask", "large"])
def test_decoded_arrays(saved, monkeypatch, kind):
    monkeypatch.setattr(labelled, "_LAZY_FROM_PIXELS", 1 if kind == "large" else 10**6)
    path = saved(cube([0.5, 1.5], [[0, 1], [1, 2]], units=DAYS))
    with xr.open_dataset(path, chunks={} if kind == "dask" else None) as data:
        assert list(adapt(adapt(data)["pr"])) == intervals("2000-01-01", "2000-01-02", "2000-01-03")
        layers = read_raster(data.pr.transpose("lon", "when", "lat"), nodata=0.5)
        assert list(layers) == stamps("2000-01-01 12:00", "2000-01-02 12:00")
        np.testing.assert_equal(corners(layers), [np.nan, 100.5])
        assert all(isinstance(z.values, np.ndarray) == (kind == "memory") for z in layers.values())


def test_layers_share_their_classes(tmp_path):
    path = stack(tmp_path / "cover.tif", ["2020-01-01", "2021-01-01"], scales=(1, 1))
    write_names(path, [{0: "", 1: "wood"}, {0: "", 1: "", 2: "field"}])
    layers = read_raster(path)
    assert [layer.levels for layer in layers.values()] == [("wood", "field")] * 2
    assert corners(layers) == [0, 1]


def test_dates_that_know_their_calendar():
    class Date(SimpleNamespace):
        calendar, year, hour, minute, second, microsecond = "360_day", 2001, 12, 0, 0, 0
        __hash__ = object.__hash__

    layers = read_raster(cube([Date(month=1, day=30), Date(month=2, day=30)]).pr)
    assert list(layers) == stamps("2001-01-30 12:00", "2001-02-28 12:00")


def stack(path, descriptions, scales=(1, 10)):
    place = rasterio.Affine(1, 0, 8.5, 0, -1, 50.5)
    shape = {"width": 2, "height": 2, "count": 2}
    with rasterio.open(path, "w", dtype="int16", transform=place, **shape) as file:
        file.write(np.repeat([1, 2], 4).reshape(2, 2, 2))
        file.descriptions, file.scales = descriptions, scales
    return path


@pytest.mark.parametrize(
    ("descriptions", "expected"),
    [
        (["2020-03-05", "2020-01-05"], stamps("2020-01-05", "2020-03-05")),
        (["2020-01-02T01:00+01:00", "2020-01-01 00:00:00"], stamps("2020-01-01", "2020-01-02")),
        (["2020-02", "2020-01"], intervals("2020-01", "2020-02", "2020-03")),
    ],
)
def test_bands_named_by_dates(tmp_path, descriptions, expected):
    path = stack(tmp_path / "stack.tif", descriptions)
    layers = read_raster(path)
    assert (list(layers), corners(layers)) == (expected, [20, 1])
    assert read_raster(path, descriptions[0]).at([[9, 50]]) == 1


@pytest.mark.parametrize("descriptions", [["2020-01", "red"], ["2020-12", "2020-13"]])
def test_other_bands_must_be_chosen(tmp_path, descriptions):
    with pytest.raises(InputError, match="Choose one"):
        read_raster(stack(tmp_path / "stack.tif", descriptions))


@pytest.mark.parametrize("nodata", [None, -9])
def test_a_projected_band_keeps_gaps_that_other_bands_lack(saved, nodata):
    data = cube([0, 1], units=DAYS)
    data.pr[1], data.pr.encoding["_FillValue"] = 5.5, -9999.0
    data.pr[1, 2:4, 2:5] = np.nan
    values = read_raster(saved(data), 2, to_crs="EPSG:32632", nodata=nodata).read()
    np.testing.assert_allclose([np.nanmin(values), np.nanmax(values)], 5.5)
