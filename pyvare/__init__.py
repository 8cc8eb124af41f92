"""Log-linear intensity models for spatial point patterns, by the variational estimator."""

from pyvare.data.distance import distance_to
from pyvare.data.mask import Mask
from pyvare.data.pattern import PointPattern
from pyvare.data.polygon import Polygon
from pyvare.data.raster import Raster
from pyvare.data.reference import Units
from pyvare.data.storage import _restore  # noqa: F401  (named in pickles)
from pyvare.data.window import Box, Window
from pyvare.data.zones import Zones
from pyvare.errors import (
    AccuracyWarning,
    DuplicatePointsWarning,
    EstimationError,
    InputError,
    MissingDataWarning,
    MissingDependencyError,
    OptionError,
    PyvareError,
    PyvareWarning,
)
from pyvare.files.gis.rasters import read_raster, read_rasters
from pyvare.files.gis.windows import read_window, window_from
from pyvare.files.joining import join_table
from pyvare.files.page import write_report
from pyvare.files.points import read_points
from pyvare.files.r.r_files import read_r
from pyvare.files.writers import write_coefficients, write_plot, write_raster
from pyvare.files.zone_tables import write_zones
from pyvare.fitting import mcle, quasi, vare
from pyvare.results.comparison import anova, compare, step
from pyvare.results.fit import Fit
from pyvare.results.report import Report
from pyvare.version import __version__

__all__ = [
    "AccuracyWarning",
    "Box",
    "DuplicatePointsWarning",
    "EstimationError",
    "Fit",
    "InputError",
    "Mask",
    "MissingDataWarning",
    "MissingDependencyError",
    "OptionError",
    "PointPattern",
    "Polygon",
    "PyvareError",
    "PyvareWarning",
    "Raster",
    "Report",
    "Units",
    "Window",
    "Zones",
    "__version__",
    "anova",
    "compare",
    "distance_to",
    "join_table",
    "mcle",
    "quasi",
    "read_points",
    "read_r",
    "read_raster",
    "read_rasters",
    "read_window",
    "step",
    "vare",
    "window_from",
    "write_coefficients",
    "write_plot",
    "write_raster",
    "write_report",
    "write_zones",
]
