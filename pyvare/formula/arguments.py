"""The arguments of a call, matched to a function's parameters as R matches them."""

from collections.abc import Sequence

from pyvare.errors import InputError
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Name, Tree


def split_arguments(call: Call) -> tuple[list[Tree], dict[str, Tree]]:
    """Those given by position, and those given by name."""
    unnamed: list[Tree] = []
    named: dict[str, Tree] = {}
    for argument in call.args:
        match argument:
            case Call("=", (Name(name), value)):
                if name in named:
                    raise InputError(f"In {label(call):.80}, {name} is given twice.")
                named[name] = value
            case _:
                unnamed.append(argument)
    return unnamed, named


def match_arguments(call: Call, parameters: Sequence[str], required: int = 1) -> dict[str, Tree]:
    """The arguments by parameter. The first `required` parameters must be given."""
    unnamed, named = split_arguments(call)
    free = [name for name in parameters if name not in named]
    matched = named | dict(zip(free, unnamed, strict=False))
    is_valid = set(parameters[:required]) <= set(matched) <= set(parameters)
    if not is_valid or len(unnamed) > len(free):
        raise InputError(
            f"{label(call):.80} has the wrong arguments. It takes "
            f"{call.function}({', '.join(parameters)}), and needs the first {required}."
        )
    return matched


def call_of(function: str, *unnamed: Tree, **named: Tree) -> Call:
    pairs = [Call("=", (Name(name), value)) for name, value in named.items()]
    return Call(function, (*unnamed, *pairs))


def vector_of(values: Sequence[float] | Sequence[str]) -> Call:
    """c(...)."""
    return Call("c", tuple(item if isinstance(item, str) else float(item) for item in values))
