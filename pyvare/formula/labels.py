"""Trees written out as R writes them, which gives terms their names."""

import math
import re

from pyvare.formula.syntax import BINARY, PLAIN_NAME, Call, Name, Tree

_UNSPACED = ("/", "^", ":", "%%", "%/%")
_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA(_\w+_)?"
)


def label(tree: Tree) -> str:
    """
    >>> from pyvare.formula.syntax import parse_expression
    >>> label(parse_expression("I(100000*`soil pH`**2 / 4)"))
    'I(1e+05 * `soil pH`^2/4)'
    """
    match tree:
        case Name(text):
            plain = re.fullmatch(PLAIN_NAME, text) and not _RESERVED.fullmatch(text)
            return text if plain else f"`{text}`"
        case bool():
            return str(tree).upper()
        case float():
            return number_label(tree)
        case str():
            return '"{}"'.format(tree.replace('"', r"\""))
        case Call("(", (inner,)):
            return f"({label(inner)})"
        case Call("+" | "-" | "!" as sign, (operand,)):
            return sign + label(operand)
        case Call(operator, (left, right)) if operator in BINARY or operator == "=":
            gap = "" if operator in _UNSPACED else " "
            return f"{label(left)}{gap}{operator}{gap}{label(right)}"
    return f"{tree.function}({', '.join(map(label, tree.args))})"


def number_label(number: float) -> str:
    """Up to 15 digits, in fixed notation unless scientific notation is shorter."""
    if math.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    number += 0.0  # −0 becomes 0.
    mantissa, exponent = f"{number:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = max(len(mantissa.partition(".")[2]) - int(exponent), 0)
    return min(f"{number:.{decimals}f}", f"{mantissa}e{exponent}", key=len)
