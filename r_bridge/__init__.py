"""The bridge between pyvare and R's spatstat. R starts on first use, not on import."""

from typing import Any

from pyvare import interop as _interop
from r_bridge import conversion as _conversion
from r_bridge.conversion import dataset, to_python, to_r
from r_bridge.cross_validation import CrossValidation, cross_validate
from r_bridge.fitting import kppm, ppm
from r_bridge.session import RError, RWarning
from r_bridge.simulation import simulate_lgcp, simulate_poisson, simulate_thomas

converter: Any
"""An rpy2 converter for `localconverter` and `%%R -c`. Reading this name starts R."""

__all__ = [
    "CrossValidation",
    "RError",
    "RWarning",
    "converter",
    "cross_validate",
    "dataset",
    "kppm",
    "ppm",
    "simulate_lgcp",
    "simulate_poisson",
    "simulate_thomas",
    "to_python",
    "to_r",
]


def __getattr__(name: str) -> Any:
    if name == "converter":
        return _conversion.scoped_converter()
    raise AttributeError(f"module 'r_bridge' has no attribute {name!r}")


_interop.register_adapter(
    lambda value: _conversion.adapted(value) if _conversion.is_r_object(value) else NotImplemented
)
