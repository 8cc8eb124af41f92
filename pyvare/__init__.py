"""Log-linear intensity models for spatial point patterns, by the variational estimator."""

from pyvare import plots as _plots  # noqa: F401  (registers the plot methods)
from pyvare.data.mask import Mask
from pyvare.data.pattern import PointPattern
from pyvare.data.polygon import Polygon
from pyvare.data.raster import Raster
from pyvare.data.reference import Units
from pyvare.data.storage import _restore  # noqa: F401  (named in pickles)
from pyvare.data.window import Box, Window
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
from pyvare.fitting import mcle, vare
from pyvare.results.comparison import compare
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
    "__version__",
    "compare",
    "mcle",
    "vare",
]
