"""rdata's parser, kept within the limits, and taught to pass over what fitted models hold."""

import functools
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

from pyvare import limits
from pyvare.errors import InputError
from pyvare.files.r.unpacking import REMEDY

# What the parser takes for each element of a list or of a vector of text.
_ELEMENT_BYTES = 300
# R's codes for an unbound value, the base namespace and a package, and codes of the same layout.
_ALIKE = {252: RObjectType.MISSINGARG, 247: RObjectType.BASEENV, 250: RObjectType.NAMESPACE}
_ALIKE[248] = RObjectType.NAMESPACE


class _Bounded(ParserXDR):
    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        length = self.parse_int()
        limits.check_memory(f"An R vector of {length:,} items", length * _ELEMENT_BYTES, REMEDY)
        return [self.parse_R_object(reference_list, bytecode_rep_list) for _ in range(length)]


class _Lenient(_Bounded):
    def parse_R_object(
        self,
        reference_list: object = None,
        bytecode_rep_list: object = None,
        info_int: object = None,
    ) -> Any:
        with self.file.getbuffer() as data:
            last = self.file.tell() + 3
            if info_int is None and data[last] in _ALIKE:
                data[last] = _ALIKE[data[last]].value
            elif info_int is None and data[last] == RObjectType.RAW.value:
                # Raw bytes are laid out as text is.
                data[last] = RObjectType.CHAR.value
        return super().parse_R_object(reference_list, bytecode_rep_list, info_int)


def _sequence(expand: Any, state: Any) -> Any:
    """R stores 1:n in a few bytes, whatever n is."""
    size = 8 * float(state.value[0])
    limits.check("The unpacked size of an R sequence in bytes", size, limits.UNPACKED_BYTES, REMEDY)
    limits.check_memory("An R sequence", 3 * size, REMEDY)
    return expand(state)


_COMPACT = {
    name: functools.partial(_sequence, expand) if name.startswith(b"compact_") else expand
    for name, expand in DEFAULT_ALTREP_MAP.items()
}


def parse(data: bytes) -> Any:
    """The contents of an uncompressed file."""
    is_workspace = data.startswith(b"RD")
    start = 5 if is_workspace else 0
    if not data.startswith(b"X\n", start):  # Not R's usual binary format.
        extension = ".rda" if is_workspace else ".rds"
        return parse_data(data, extension=extension, altrep_constructor_dict=_COMPACT)
    body = memoryview(data)[start + 2 :]
    try:
        return _Bounded(body, expand_altrep=True, altrep_constructor_dict=_COMPACT).parse_all()
    except InputError:
        raise
    except (ValueError, NotImplementedError):
        return _Lenient(body, expand_altrep=True, altrep_constructor_dict=_COMPACT).parse_all()
