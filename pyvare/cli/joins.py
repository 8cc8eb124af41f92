"""The table of --join, added to the layers that the command reads."""

import argparse
from typing import Any

import pandas as pd

from pyvare.errors import InputError, OptionError
from pyvare.files.joining import join_table
from pyvare.files.tables.keyed import position_of
from pyvare.results.report import Report


def _keys(arguments: argparse.Namespace) -> list[str]:
    """The layer's and the table's; none without --join."""
    table, key = (getattr(arguments, flag, None) for flag in ("join", "key"))
    if (table is None) != (key is None):
        raise OptionError("--join and --key go together: --join people.xlsx --key code.")
    names = [] if key is None else [name.strip() for name in key.split(",")]
    if len(names) > 2:
        raise InputError(f"--key {key} must name one column, or the layer's and the table's.")
    return names[:1] + names[-1:]


def joined(layer: Any, column: str | None, arguments: argparse.Namespace) -> Any:
    """A layer without the key is left as it is, unless it needs the table for its `column`."""
    keys, needs_table = _keys(arguments), column is not None and column not in layer
    if not keys or (position_of(keys[0], list(layer.columns)) is None and not needs_table):
        return layer
    try:
        layer = join_table(layer, arguments.join, keys)
    except InputError:
        # The points' dialect need not be this table's, so it is tried only where that is unclear.
        if not (arguments.decimal or arguments.encoding):
            raise
        dialect = {"decimal": arguments.decimal, "encoding": arguments.encoding}
        layer = join_table(layer, arguments.join, keys, **dialect)
    pairs = [(key, side) for side, own in layer.attrs["unmatched"].items() for key in own]
    arguments.unmatched = getattr(arguments, "unmatched", {}) | dict.fromkeys(pairs)
    return layer


def refuse_unused(arguments: argparse.Namespace) -> None:
    """Once all layers are read."""
    if (keys := _keys(arguments)) and not hasattr(arguments, "unmatched"):
        raise OptionError(
            f"--join has no effect, as no layer of --covariate, --density or --zones has the key "
            f"{keys[0]!r}. Give the layer's key first: --key LAYER,TABLE."
        )


def unmatched(arguments: argparse.Namespace) -> dict[str, Report]:
    """All of them, since a warning names only the first few."""
    if not (pairs := getattr(arguments, "unmatched", {})):
        return {}
    problems = {"zones": "a zone without a row", "rows": "a row without a zone"}
    keys = pd.Index([key for key, _ in pairs], name="key")
    table = pd.DataFrame({"problem": [problems[side] for _, side in pairs]}, keys)
    return {"unmatched": Report("Keys that did not match", {}, table)}
