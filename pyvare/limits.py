"""Hard limits, checked before anything of that size is allocated."""

from pyvare.errors import InputError

DIMENSION = 64
COEFFICIENTS = 500
FORMULA_LENGTH = 20_000
FORMULA_NESTING = 100
QUADRATURE_NODES = 10**10
DUMMY_POINTS = 10**8
CELLS = 2**24
PREDICTED_PIXELS = 2**30
SIMULATED_POINTS = 2 * 10**8


def check(what: str, size: float, limit: int, remedy: str) -> None:
    """Refuse a size past its limit."""
    if not size <= limit:
        raise InputError(f"{what} is {size:,.0f}, above the limit of {limit:,}. {remedy}")
