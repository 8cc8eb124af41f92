"""terra's rasters in R's files, and the limit on what such a file unpacks to."""

import bz2
import gzip
import lzma
import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pyvare import InputError, limits, read_r, read_raster, read_rasters

HEADER = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)
NULL = struct.pack(">i", 254)


def chars(text):
    return struct.pack(">2i", 9 | 8 << 12, len(text)) + text.encode()


def pairs(**items):
    tag = struct.pack(">2i", 2 | 1 << 10, 1)
    return b"".join(tag + chars(name) + item for name, item in items.items()) + NULL


def vector(code, items, **attributes):
    start = struct.pack(">2i", code | bool(attributes) << 9, len(items))
    return start + b"".join(items) + (pairs(**attributes) if attributes else b"")


def texts(*items):
    return vector(16, [chars(item) for item in items])


def doubles(*items):
    return vector(14, [struct.pack(">d", item) for item in items])


def named(**items):
    return vector(19, list(items.values()), names=texts(*items))


def packed(values):
    """As terra's wrap() lays out two layers, of which the second has classes."""
    table = named(id=doubles(10, 20), cover=texts("lake", "oak"), group=texts("wet", "green"))
    slots = {
        "attributes": named(levels=vector(19, [NULL, table]), levindex=doubles(0, 2)),
        "definition": texts(
            "rast(ncols=2, nrows=2, nlyrs=2, xmin=5e+05, xmax=500020, ymin=4e+06, ymax=4000020, "
            "names=c('elev', 'land'), crs='EPSG:32617')"
        ),
        "values": doubles(*values),
        "class": texts("PackedSpatRaster"),
    }
    return struct.pack(">i", 25 | 3 << 8) + pairs(**slots)


def test_a_terra_raster_keeps_its_place_names_and_classes(tmp_path):
    path = tmp_path / "a.rda"
    path.write_bytes(b"RDX2\n" + HEADER + pairs(site=packed([1, 2, 3, np.nan, 20, 10, 10, 20])))
    rasters = read_rasters(path)
    assert list(rasters) == list(read_r(path, "site")) == ["elev", "land"]
    assert rasters["elev"].crs == "EPSG:32617"
    assert_array_equal(rasters["elev"].at([[500015, 4000015], [500015, 4000005]]), [2, np.nan])
    for band in ("land", "site$land", 2):
        land = read_raster(path, band)
        assert land.levels[int(land.at([[500005, 4000015]])[0])] == "green"
    assert read_raster(path, "land", to_crs=4326).levels == ("wet", "green")


@pytest.mark.parametrize(
    ("contents", "cause"), [(packed([]), "without its values"), (doubles(1), "holds no raster")]
)
def test_a_file_without_pixels_is_refused(tmp_path, contents, cause):
    (tmp_path / "a.rds").write_bytes(HEADER + contents)
    with pytest.raises(InputError, match=cause):
        read_rasters(tmp_path / "a.rds")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_the_unpacked_size_is_limited(tmp_path, monkeypatch, module):
    monkeypatch.setattr("pyvare.files.r.unpacking._KEPT_BYTES", 100)
    (tmp_path / "a.rds").write_bytes(module.compress(HEADER + doubles(*range(1000))))
    assert_array_equal(read_r(tmp_path / "a.rds"), np.arange(1000))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 5000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_r(tmp_path / "a.rds")


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (gzip.compress(gzip.compress(HEADER + NULL)), "compressed twice"),
        (HEADER + struct.pack(">2i", 19, 2**31 - 1), "items would take"),
    ],
    ids=["twice", "list"],
)
def test_other_ways_to_be_large_are_refused(tmp_path, contents, cause):
    (tmp_path / "a.rds").write_bytes(contents)
    with pytest.raises(InputError, match=cause):
        read_r(tmp_path / "a.rds")
