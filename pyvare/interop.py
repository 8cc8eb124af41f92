"""What a bridge to other software needs. `r_bridge` is built on these names alone."""

from pyvare.data.hooks import register_adapter
from pyvare.files.r_values import RValue
from pyvare.files.spatstat import from_r
from pyvare.results.external import ExternalModel, thinning

__all__ = ["ExternalModel", "RValue", "from_r", "register_adapter", "thinning"]
