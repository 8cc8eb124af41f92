"""Python's operators and NumPy's functions for rasters, which `pixelwise` works out."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class Operators(NDArrayOperatorsMixin):
    def __array_ufunc__(self, function: Any, method: str, *arguments: Any, **options: Any) -> Any:
        function = function if method == "__call__" else getattr(function, method)
        return self.__array_function__(function, (), arguments, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return resolve_name("pyvare.data.pixelwise:applied")(function, arguments, options)

    def __eq__(self, other: object) -> Any:
        return resolve_name("pyvare.data.pixelwise:compared")(self, other, is_equal=True)

    def __ne__(self, other: object) -> Any:
        return resolve_name("pyvare.data.pixelwise:compared")(self, other, is_equal=False)

    def __round__(self, digits: int = 0) -> Any:
        return self.__array_function__(np.round, (), (self, digits), {})

    __hash__ = object.__hash__

    # A raster never changes: declining `a += b` makes Python work out `a = a + b`.
    def _not_in_place(self, other: object) -> Any:
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ifloordiv__ = _not_in_place
    __imod__ = __ipow__ = __iand__ = __ior__ = __ixor__ = _not_in_place
