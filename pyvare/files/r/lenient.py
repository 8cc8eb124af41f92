"""rdata's parser, taught to pass over what fitted models and environments hold."""

from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RObjectType
from rdata.parser._xdr import ParserXDR

# R's codes for an unbound value, the base namespace and a package, and codes of the same layout.
_ALIKE = {252: RObjectType.MISSINGARG, 247: RObjectType.BASEENV, 250: RObjectType.NAMESPACE}
_ALIKE[248] = RObjectType.NAMESPACE


class _Parser(ParserXDR):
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


def parse(data: bytes) -> Any:
    """The contents of an uncompressed file in R's usual binary format."""
    body = memoryview(data)[data.index(b"X\n", 0, 8) + 2 :]
    return _Parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all()
