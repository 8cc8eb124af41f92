"""The levels of a raster whose codes have names."""

from collections import Counter
from collections.abc import Mapping, Sequence


def level_names(codes: Sequence[float], names: Mapping[float, str]) -> list[str]:
    """A code without a name stands for itself, and follows a name that several codes share."""
    plain = [names.get(code, f"{code:g}") for code in codes]
    times = Counter(plain)
    pairs = zip(plain, codes, strict=True)
    return [name if times[name] == 1 else f"{name} {code:g}" for name, code in pairs]
