"""The constant arguments of a formula's functions."""

from pyvare.errors import InputError
from pyvare.formula.labels import label, number_label
from pyvare.formula.syntax import Call, Tree
from pyvare.model.values import Context


def flag(context: Context, tree: Tree) -> bool:
    return bool(scalar(context, tree))


def scalar(context: Context, tree: Tree) -> float:
    values = context.constants(tree)
    if len(values) != 1:
        raise InputError(f"{label(tree):.60} must be a single number.")
    return values[0]


def whole(context: Context, call: Call, name: str, tree: Tree, least: int, most: int) -> int:
    value = scalar(context, tree)
    if not (least <= value <= most and value.is_integer()):
        raise InputError(
            f"In {label(call):.80}, {name} must be a whole number from {least} to {most}."
        )
    return int(value)


def names(context: Context, tree: Tree) -> list[str]:
    """Texts, truth values or numbers as the names of levels."""
    match tree:
        case Call("c", items):
            return [name for item in items for name in names(context, item)]
        case str():
            return [tree]
        case bool():
            return [label(tree)]
    return [number_label(value) for value in context.constants(tree)]
