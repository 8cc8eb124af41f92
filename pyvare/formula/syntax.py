"""Reading R expressions into trees. Nothing here evaluates anything."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from pyvare import limits
from pyvare.errors import InputError


@dataclass(frozen=True)
class Name:
    text: str


@dataclass(frozen=True)
class Call:
    """A function call. As in R, operators and parentheses are calls too."""

    function: str
    args: tuple[Tree, ...]


Tree = Name | Call | float | bool | str

# R's precedence; a higher number binds more tightly.
BINARY = {
    **dict.fromkeys(["|"], 1),
    **dict.fromkeys(["&"], 2),
    **dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], 4),
    **dict.fromkeys(["+", "-"], 5),
    **dict.fromkeys(["*", "/"], 6),
    **dict.fromkeys(["%%", "%/%", "%in%"], 7),
    ":": 8,
    "^": 10,
}
_UNARY = {"!": 3, "+": 9, "-": 9}
PLAIN_NAME = r"(?:[^\W\d_]|\.(?![0-9]))[\w.]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
    |(?P<package>(?:splines|stats|base|spatstat(?:\.model)?)::)
    |(?P<name>{PLAIN_NAME})
    |(?P<quoted>`[^`\\\x00-\x1f]+`)
    |(?P<text>"[^"\\\x00-\x1f]*"|'[^'\\\x00-\x1f]*')
    |(?P<symbol>\*\*|[<>=!]=|%%|%/%|%in%|[-+*/^:()<>!&|,~=])
    |(?P<space>\s+)
    |(?P<unknown>.)""",
    re.VERBOSE,
)


class _Token(NamedTuple):
    category: str
    text: str
    position: int


def parse_formula(text: str) -> list[tuple[str, Tree]]:
    """The parts of a formula between its outermost plus and minus signs, each with its sign."""
    parser = _Parser(text)
    if any(token.text == "~" for token in parser.tokens[1:]):
        parser.fail("give only the right-hand side; the pattern is an argument of its own", 0)
    parser.accept("~")
    first = parser.index
    parts = [(parser.accept("-", "+") or "+", parser.expression(BINARY["*"]))]
    while sign := parser.accept("+", "-"):
        parts.append((sign, parser.expression(BINARY["*"])))
    if parser.next.text in BINARY:
        # As in R, a comparison binds more weakly than +, so all of it is one term.
        parser.index = first
        parts = [("+", parser.expression(0))]
    parser.expect_end()
    return parts


def parse_expression(text: str) -> Tree:
    """Arithmetic, as it would stand inside I()."""
    parser = _Parser(text)
    tree = parser.expression(0)
    parser.expect_end()
    return tree


def walk(tree: Tree) -> Iterator[Tree]:
    """A tree and all that it contains, from left to right."""
    stack = [tree]
    while stack:
        yield (item := stack.pop())
        if isinstance(item, Call):
            stack.extend(item.args[1:] if item.function == "=" else item.args[::-1])


class _Parser:
    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise InputError(f"A formula must be text such as 'elev + grad', not {text!r:.60}.")
        limits.check("The formula's length", len(text), limits.FORMULA_LENGTH, "Shorten it.")
        self.text, self.index, self.open = text, 0, 0
        self.tokens = [
            _Token(str(match.lastgroup), "^" if match[0] == "**" else match[0], match.start())
            for match in _TOKEN.finditer(text)
            if match.lastgroup not in ("space", "package")
        ]
        self.tokens.append(_Token("end", "", len(text)))
        self.heights: dict[int, int] = {}

    @property
    def next(self) -> _Token:
        return self.tokens[self.index]

    def accept(self, *symbols: str) -> str | None:
        if self.next.text not in symbols:
            return None
        self.index += 1
        return self.tokens[self.index - 1].text

    def expect_end(self) -> None:
        if self.next.category != "end":
            self.fail("expected an operator; put a name with spaces in `back quotes`")

    def fail(self, problem: str, position: int | None = None) -> NoReturn:
        position = self.next.position if position is None else position
        rest = self.text[position : position + 30]
        place = f"character {position + 1}, {rest!r}" if rest else "its end"
        raise InputError(f"Cannot read the formula {self.text[:80]!r} at {place}: {problem}.")

    def expression(self, weakest: int) -> Tree:
        self.open += 1
        self._check_depth(self.open)
        tree = self._operand()
        while (strength := BINARY.get(operator := self.next.text, -1)) >= weakest:
            self.index += 1
            right = self.expression(strength if operator == "^" else strength + 1)
            tree = self._call(operator, tree, right)
            if strength == BINARY["<"] == BINARY.get(self.next.text):
                self.fail("comparisons do not chain; join them with &")
        self.open -= 1
        return tree

    def _operand(self) -> Tree:
        if operator := self.accept(*_UNARY):
            return self._call(operator, self.expression(_UNARY[operator]))
        if self.accept("("):
            return self._closed("(", [self.expression(0)])
        category, text, _ = self.next
        if category not in ("number", "name", "quoted", "text"):
            self.fail("expected a name, a number or an opening parenthesis")
        self.index += 1
        if category == "number":
            return float(text.removesuffix("L"))
        if category == "text":
            return text[1:-1]
        if category == "name" and self.accept("("):
            args = [self._argument()]
            while self.accept(","):
                args.append(self._argument())
            return self._closed(text, args)
        return text == "TRUE" if text in ("TRUE", "FALSE") else Name(text.strip("`"))

    def _argument(self) -> Tree:
        tree = self.expression(0)
        if isinstance(tree, Name) and self.accept("="):
            return self._call("=", tree, self.expression(0))
        return tree

    def _closed(self, function: str, args: list[Tree]) -> Call:
        if not self.accept(")"):
            self.fail("expected a closing parenthesis")
        return self._call(function, *args)

    def _call(self, function: str, *args: Tree) -> Call:
        call = Call(function, args)
        self.heights[id(call)] = 1 + max(self.heights.get(id(arg), 0) for arg in args)
        self._check_depth(self.heights[id(call)])
        return call

    def _check_depth(self, depth: int) -> None:
        limits.check("The formula's nesting", depth, limits.FORMULA_NESTING, "Simplify it.")
