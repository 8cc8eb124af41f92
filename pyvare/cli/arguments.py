"""The arguments that describe a pattern, its covariates and a model."""

import argparse

from pyvare.data.dates import ORDERS
from pyvare.data.period import UNITS
from pyvare.estimators import TESTS
from pyvare.likelihood.penalties import PENALTIES


def strength(text: str) -> float | str:
    return text if text == "cv" else float(text)


def add_inputs(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `pyvare fit` that say what to fit.

    Examples
    --------
    >>> import argparse
    >>> pyvare.interop.add_inputs(parser := argparse.ArgumentParser())
    >>> parser.parse_args(["trees.csv", "x + y"]).formula
    'x + y'
    """
    parser.add_argument(
        "points", help="a table, a vector layer, a zip or Darwin Core archive, or an R file"
    )
    parser.add_argument("formula", help='an R formula\'s right-hand side, such as "elev + grad"')
    add = parser.add_argument_group(
        "data", "FILE#PART picks a band, layer, sheet or R object."
    ).add_argument
    add(
        "--covariate",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="a raster, number, polygon layer or its #COLUMN; repeat for each. Without NAME, "
        "one or more files give all their rasters. With --time, also a raster with a time axis, or "
        "the #COLUMN of a table of dates",
    )
    add(
        "--density",
        action="append",
        default=[],
        metavar="NAME=FILE#COLUMN",
        help="counts in polygons, or in a raster's pixels, over the area of each, such as people "
        "per m², for an offset",
    )
    add(
        "--distance",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="the distance to the nearest of some points, lines or polygons",
    )
    add("--join", metavar="FILE", help="a table whose columns are added to the layers of zones")
    add("--key", metavar="COLUMN[,COLUMN]", help="what to join by: in the layer, then in the table")
    add(
        "--nodata",
        type=float,
        metavar="CODE",
        help="a code for missing pixels that the rasters do not declare",
    )
    add(
        "--window",
        help="the surveyed region: a file, xmin,xmax,ymin,ymax, or one of rasters, bbox, hull",
    )
    add("--columns", metavar="X,Y", help="the coordinates' names, or their numbers counting from 1")
    add("--where", metavar="CONDITION", help="the rows to keep, such as \"species == 'oak'\"")
    add("--counts", metavar="COLUMN", help="the number of events in each row")
    add(
        "--by",
        metavar="COLUMN",
        help="for replicates, each row's pattern. A --window layer with this column gives each its "
        "polygons, and its other columns as covariates",
    )
    for name, rows in (
        ("incomplete", "rows without coordinates or a date"),
        ("outside", "points beyond the window or the period"),
    ):
        add(
            f"--{name}",
            choices=["raise", "drop"],
            default="raise",
            help=f"what to do with {rows} (default: raise)",
        )
    add("--crs", help="the points' CRS, such as EPSG:4326, or 'planar' for local coordinates")
    add("--to-crs", metavar="CRS", help="project all layers to this CRS")
    add("--sep", help="a text table's separator (default: found out)")
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="its decimal mark (default: found out)",
    )
    add("--encoding", help="its encoding, such as cp1250 (default: found out)")
    add = parser.add_argument_group(
        "time", "In the formula, t counts the days since the period's start."
    ).add_argument
    add("--time", metavar="COLUMN", help="the events' dates or times")
    add(
        "--period",
        metavar="START,END",
        help="when events could be recorded, up to but without END; or one month or year; or "
        "'range' for the days from the first event to the last",
    )
    add("--date-order", choices=ORDERS, help="that of dates such as 01/02/03 (default: found out)")
    add("--resolution", choices=list(UNITS), help="what each date stands for (default: found out)")
    add = parser.add_argument_group("model").add_argument
    add(
        "--method",
        choices=["vare", "mcle", "quasi"],
        help="the estimator (default: vare, or mcle with a penalty, a background or controls)",
    )
    add("--penalty", choices=PENALTIES, help="shrink the slopes, as Maxent's lasso does")
    add(
        "--strength",
        type=strength,
        metavar="NUMBER|cv",
        help="that of the penalty, or cv to choose it on held-out blocks (default: from the number "
        "of points)",
    )
    add(
        "--block",
        type=float,
        metavar="SIDE",
        help="that of held-out blocks; for degrees, in metres",
    )
    add(
        "--background",
        metavar="FILE",
        help="a sample of the window, whose columns are the covariates",
    )
    add(
        "--controls",
        metavar="FILE|CONDITION",
        help='for logistic regression: the controls, or which rows they are, as "present == 0"',
    )
    add("--subset", metavar="CONDITION", help='fit only where this holds, such as "elev > 100"')
    add("--test", choices=TESTS, help="the VARE's test function (default: auto)")
    add("--eps", type=float, help="the mollifier's radius, for the tests div and z")
    add("--derivatives", choices=["spline", "stencil"], help="how rasters are differentiated")
    add("--cells", type=int, help="cells along each axis, for the test reweighted")
    add("--scale", type=float, help="for the test local, the distance within which to compare")
    add(
        "--missing",
        choices=["remove", "raise"],
        default="remove",
        help="what to do where rasters have gaps (default: remove)",
    )
