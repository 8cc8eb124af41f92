"""Darwin Core archives, and the limits on what is unpacked."""

import gzip
import struct
import zipfile
import zlib

import pandas as pd
import pytest

import pyvare

TABLE = "x,y\n100,200\n300,400\n"


def _zip(folder, files, method=zipfile.ZIP_DEFLATED, name="a.zip"):
    with zipfile.ZipFile(folder / name, "w", method) as archive:
        for member, text in files.items():
            archive.writestr(member, text)
    return folder / name


def _entity(tag, row_type, files, terms, attributes="", more=""):
    places = "".join(f"<location>{name}</location>" for name in files)
    fields = "".join(f'<field index="{k}" term="a/{t}"/>' for k, t in enumerate(terms.split(), 1))
    key = "id" if tag == "core" else "coreid"
    return (
        f'<{tag} rowType="a/{row_type}" {attributes}><files>{places}</files>'
        f'<{key} index="0"/>{fields}{more}</{tag}>'
    )


def test_the_description_gives_files_dialect_names_and_defaults(tmp_path):
    core = _entity(
        "core",
        "Occurrence",
        ["a.txt", "more/b.txt"],
        "decimalLatitude decimalLongitude locality",
        'fieldsTerminatedBy="|" fieldsEnclosedBy="\'" ignoreHeaderLines="2" encoding="ISO-8859-1"',
        '<field term="a/countryCode" default="NA"/>',
    )
    top = "Export\nid|lon|lat|place\n"  # The header has the axes the wrong way round.
    files = {
        "d/meta.xml": f"<archive>{core}</archive>",
        "d/a.txt": (top + "1|-22.5|17|'Lüderitz|bay'\n").encode("latin-1"),
        "d/more/b.txt": top + "2|-20|15.5|Etosha\n",
    }
    pattern = pyvare.read_points(_zip(tmp_path, files), "bbox", where="countryCode == 'NA'")
    assert (pattern.coords.tolist(), pattern.crs) == ([[17, -22.5], [15.5, -20]], "EPSG:4326")
    assert pattern.marks["locality"].tolist() == ["Lüderitz|bay", "Etosha"]


def test_occurrences_take_the_places_of_their_events(tmp_path):
    core = _entity("core", "Event", ["e.txt"], "decimalLongitude decimalLatitude")
    extension = _entity("extension", "Occurrence", ["o.txt"], "scientificName decimalLongitude")
    files = {"e.txt": "a,10,50\nb,11,51\nc,12,52\n", "o.txt": "c,Ursus,\na,Lynx,\nc,Lynx,12.5\n"}
    path = _zip(tmp_path, files | {"meta.xml": f"<archive>{core}{extension}</archive>"})
    assert pyvare.read_points(path, "bbox").coords.tolist() == [[12, 52], [10, 50], [12.5, 52]]
    assert pyvare.read_points(path, "bbox", layer="e.txt").coords[:, 0].tolist() == [10, 11, 12]
    with pytest.warns(pyvare.PyvareWarning, match="sampling events"):
        pyvare.read_points(
            _zip(tmp_path, files | {"meta.xml": f"<archive>{core}</archive>"}), "bbox"
        )


@pytest.mark.parametrize(
    ("meta", "cause"),
    [(" " * 5_000_000, "limit"), ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities")],
    ids=["long", "entities"],
)
def test_a_description_cannot_grow_without_bound(tmp_path, meta, cause):
    with pytest.raises(pyvare.InputError, match=cause):
        pyvare.read_points(_zip(tmp_path, {"meta.xml": meta, "a.csv": TABLE}), "bbox")


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
@pytest.mark.parametrize("layer", [None, "a.csv", "a"])
def test_a_table_is_preferred_to_its_description(tmp_path, method, layer):
    path = _zip(tmp_path, {"a.json": '{"name": "birds"}', "a.csv": TABLE}, method)
    assert pyvare.read_points(path, "bbox", layer=layer).coords.tolist() == [[100, 200], [300, 400]]


def test_each_kind_of_compressed_file_has_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("pyvare.limits.UNPACKED_BYTES", 1000)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"\n" * 2000) + gzip.compress(TABLE.encode()))
    pd.DataFrame({"x": [1], "y": [2]}).to_excel(tmp_path / "a.xlsx")
    _zip(tmp_path, {"a.csv": TABLE + "\n" * 2000})
    _zip(tmp_path, {"doc.kml": " " * 2000}, name="a.kmz")
    for name in ("a.csv.gz", "a.xlsx", "a.zip", "a.kmz"):
        with pytest.raises(pyvare.InputError, match="limit of 1,000"):
            pyvare.read_points(tmp_path / name, "bbox")


@pytest.mark.parametrize("name", ["a.zip", "a.xlsx"])
@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_member_is_held_to_its_declared_size(tmp_path, name, method):
    path = _zip(tmp_path, {"a.csv": TABLE + "\n" * 2**23}, method, name)
    data = bytearray(path.read_bytes())
    entry = data.rindex(b"PK\x01\x02")
    struct.pack_into("<I", data, entry + 16, zlib.crc32(TABLE.encode()))
    struct.pack_into("<I", data, entry + 24, len(TABLE))
    path.write_bytes(data)
    with pytest.raises(pyvare.InputError, match="declares"):
        pyvare.read_points(path, "bbox")
