"""A table's columns, joined to a layer of zones by a key."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyvare.data.hooks import comes_from, features_of
from pyvare.errors import InputError, MissingDataWarning, listing, require, warn
from pyvare.files.tables.keyed import position_of, read_keyed

_NUMERAL = re.compile(r"0*([0-9]+)(?:(\.[0-9]*[1-9])0*|\.0*)?")


def join_table(
    layer: object,
    table: object,
    key: str | Sequence[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Any:
    """A layer of zones with the columns of a table, such as a spreadsheet of populations.

    Parameters
    ----------
    layer : GeoDataFrame or path
        The zones.
    table : DataFrame or path
        A text table, xlsx, Parquet or R file. FILE#SHEET picks a sheet.
    key : str or (str, str)
        The column that names the zones; or the layer's and then the table's. Case, spaces and
        leading zeros matter only where they tell two keys apart, so 1001 finds "01001".
    sep, decimal, encoding : str, optional
        The dialect of a text table, where it cannot be found out.

    Returns
    -------
    GeoDataFrame
        Every zone, in the layer's order. One without a row has missing values. A warning counts
        what did not match, and `attrs["unmatched"]` has all such keys, as "zones" and "rows".

    Examples
    --------
    >>> import geopandas, pandas, shapely
    >>> shapes = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 5, 1)]
    >>> wards = geopandas.GeoDataFrame({"code": ["01", "02"]}, geometry=shapes)
    >>> census = pandas.DataFrame({"id": [2, 1], "people": [200, 100]})
    >>> join_table(wards, census, ("code", "id"))["people"].tolist()
    [100, 200]
    """
    pair = [key, key] if isinstance(key, str) else key
    if not isinstance(pair, list | tuple) or [isinstance(own, str) for own in pair] != [True] * 2:
        raise InputError(f"key={key!r:.60} must name a column, or the layer's and the table's.")
    zones = as_frame(layer)
    if (position := position_of(pair[0], list(zones.columns))) is None:
        raise InputError(
            f"The layer has no key {pair[0]!r}; it has {listing(zones.columns)}. Give the layer's "
            "key and then the table's: key=('code', 'id') or --key code,id."
        )
    keys, values = read_keyed(table, pair[1], sep, decimal, encoding)
    of_zones, of_rows = _as_text(zones.iloc[:, position]), _as_text(keys)
    zone_keys, row_keys = _comparable(of_zones, of_rows)
    is_matched, is_used = zone_keys.isin(row_keys.dropna()), row_keys.isin(zone_keys.dropna())
    if not is_matched.any():
        raise InputError(
            f"No key matches: the layer's {pair[0]!r} has {listing(of_zones.dropna(), 3)}, and the "
            f"table's {pair[1]!r} has {listing(of_rows.dropna(), 3) or 'none'}. Choose two "
            "columns with the same codes."
        )
    rows = _one_row_each(values[is_used], row_keys[is_used], of_rows[is_used])
    if len(shared := of_zones[is_matched & zone_keys.duplicated()].unique()):
        warn(
            f"Several zones share a key, and each got the whole of its row: {listing(shared, 3)}. "
            "If the table has counts, dissolve those zones into one, or join by a code."
        )
    joined = _with_columns(zones, rows.reindex(zone_keys).set_axis(zones.index))
    unmatched = {"zones": _named(of_zones[~is_matched]), "rows": _named(of_rows[~is_used])}
    joined.attrs["unmatched"] = unmatched
    for side, total, problem, remedy in (
        ("zones", len(zones), "no row in the table", "Their values are missing"),
        ("rows", len(keys), "no zone in the layer", "They are left out"),
    ):
        if own := unmatched[side]:
            warn(
                f"{len(own):,} of {total:,} {side} have {problem}: {listing(own, 3)}. {remedy} "
                "unless the keys are corrected.",
                MissingDataWarning,
            )
    return joined


def as_frame(layer: Any) -> Any:
    """A GeoDataFrame of its own, which may be changed."""
    if comes_from(layer, "geopandas") and layer.ndim == 2:
        return layer.copy()
    shapes, attributes, crs = features_of(layer)
    geopandas = require("geopandas", "A layer with a table", "geo")
    return geopandas.GeoDataFrame(attributes, geometry=shapes, crs=crs)


def _as_text(keys: pd.Series) -> pd.Series:
    """Each key as a person would type it."""

    def typed(cell: Any) -> str | None:
        if pd.isna(cell):
            return None
        if isinstance(cell, float | np.floating) and float(cell).is_integer():
            return str(int(cell))
        text = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", str(cell)))
        return " ".join(text.split()) or None

    return pd.Series([typed(cell) for cell in keys], keys.index, object)


def _comparable(*sides: pd.Series) -> list[pd.Series]:
    """Without case and needless zeros, except for keys of one side that differ only in those."""

    def plain(key: str) -> str:
        # A spreadsheet keeps a code's zeros by an apostrophe, or as ="01".
        key = re.sub(r"""^'(?=\d)|^="(.*)"$""", r"\1", key)
        number = _NUMERAL.fullmatch(key)
        return number[1] + (number[2] or "") if number else key.casefold()

    spellings = [Counter(map(plain, side.dropna().unique())) for side in sides]
    unclear = {key for own in spellings for key, count in own.items() if count > 1}
    return [
        side.map(lambda key: key if plain(key) in unclear else plain(key), na_action="ignore")
        for side in sides
    ]


def _one_row_each(values: pd.DataFrame, keys: pd.Series, as_typed: pd.Series) -> pd.DataFrame:
    """Indexed by key. A row may be given twice, but two different rows leave a choice."""
    is_again = keys.duplicated()
    if is_again.any():
        is_copy = values.astype(str).set_index(keys).reset_index(names="").duplicated().to_numpy()
        if len(clashes := as_typed[is_again & ~is_copy].unique()):
            raise InputError(
                f"The table has different rows for one key: {listing(clashes, 3)} (rows "
                f"{listing(keys.index[as_typed == clashes[0]].tolist(), 3)}). Keep one row for "
                "each zone, or join by a code that tells them apart."
            )
        warn(
            f"The table repeats rows, which count once: {listing(as_typed[is_again].unique(), 3)}."
        )
    return values[~is_again].set_axis(keys[~is_again].tolist())


def _with_columns(zones: Any, values: pd.DataFrame) -> Any:
    """The layer keeps its columns. One of the table that contradicts its namesake is renamed."""
    renamed = []
    for name, column in values.items():
        if name not in zones:
            zones[name] = column
        elif (
            not _as_text(zones[name])
            .where(column.notna())
            .dropna()
            .equals(_as_text(column).dropna())
        ):
            while name in zones:
                name = f"{name}_table"
            zones[name] = column
            renamed.append(name)
    if renamed:
        warn(
            "The layer has columns of the same names as the table, with other values. The table's "
            f"are now called {listing(renamed, 3)}."
        )
    return zones


def _named(keys: pd.Series) -> list[str]:
    return [key or "(no key)" for key in keys]
