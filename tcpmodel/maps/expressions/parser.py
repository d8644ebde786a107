"""A restricted parser for expressions written as text. It runs no code."""

import re
from collections.abc import Mapping

from tcpmodel import limits
from tcpmodel.arithmetic.numbers import parse_number, plain_minus, real_number
from tcpmodel.errors import InputError, unknown
from tcpmodel.maps.expressions.choices import branching, extreme
from tcpmodel.maps.expressions.functions import USERS_FUNCTIONS
from tcpmodel.maps.expressions.graph import IF, MAX, MIN, Graph, Node

NAME = r"[^\W\d]\w*"
_SPELLINGS = {"ln": "log", "if": "ifelse", "where": "ifelse"} | {
    f"arc{f[1:]}": f for f in USERS_FUNCTIONS if f[0] == "a" and f != "abs"
}
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<name>{NAME}(?:\[[\w, ]+\])?|`(?:[^`]|``)*`)|(?P<symbol>\*\*|<=|>=|\S)|(?P<end>$))"
)


def parse(text: str, graph: Graph, variables: Mapping[str, Node], what: str) -> Node:
    """Add the expression in the text to the graph, and return its node.

    It may have numbers, variables, pi and functions, joined by + - * / ** ^. Decimals are exact.

    Raises InputError, which names `what` and the position, if the text is not such an expression.
    """
    parser = _Parser(plain_minus(text), graph, variables)
    try:
        node = parser.sum(0)
        if parser.kind != "end":
            raise parser.unexpected("an operator such as *")
    except InputError as error:
        raise InputError(f"{what}, character {parser.place + 1}: {error}") from None
    return node


class _Parser:
    """Recursive descent with Python's precedence: powers bind tightest, and to the right."""

    def __init__(self, text: str, graph: Graph, variables: Mapping[str, Node]) -> None:
        self.tokens, self.graph, self.variables = _TOKEN.finditer(text), graph, variables
        self.kind, self.text, self.place = "", "", 0
        self.take()

    def take(self) -> str:
        """Return the current token's text, and move on to the next token."""
        taken, match = self.text, next(self.tokens)
        self.kind = str(match.lastgroup)
        self.text, self.place = match[self.kind], match.start(self.kind)
        return taken

    def unexpected(self, wanted: str) -> InputError:
        """Return, without raising it, the error that the current token is not what is `wanted`."""
        return InputError(f"Expected {wanted}, but found {self.text or 'the end'!r}.")

    def sum(self, depth: int) -> Node:
        """Parse products joined by + and -, and return the node. `depth` is the nesting so far."""
        products = [self.product(depth)]
        while self.text in ("+", "-"):
            products.append(self.product(depth))
        return self.graph.sum(products)

    def product(self, depth: int) -> tuple[Node, Node]:
        """Parse a signed product. Return the product of all factors but the last, and the last."""
        graph = self.graph
        leading = graph.one
        while self.text in ("+", "-"):
            leading = graph.negative(leading) if self.take() == "-" else leading
        last = self.factor(depth)
        while self.text in ("*", "/"):
            leading = self.times(leading, last)
            last = self.factor(depth) if self.take() == "*" else self.divisor(depth)
        return leading, last

    def times(self, a: Node, b: Node) -> Node:
        """Return the node of a * b, as a negation if a is -1. It reads no token."""
        return self.graph.negative(b) if a == self.graph.minus_one else self.graph.product(a, b)

    def divisor(self, depth: int) -> Node:
        """Parse a factor, and return the node of its reciprocal. Raise InputError if it is 0."""
        if (node := self.factor(depth)) == self.graph.zero:
            raise InputError("This divides by zero.")
        return self.graph.call("reciprocal", node)

    def factor(self, depth: int) -> Node:
        """Parse an atom with any signs before it and any exponent after it, and return the node."""
        limits.require("The depth of nesting", depth, limits.NESTING)
        if self.text in ("+", "-"):
            negative = self.take() == "-"
            operand = self.factor(depth + 1)
            return self.graph.negative(operand) if negative else operand
        base = self.atom(depth)
        if self.text not in ("**", "^"):
            return base
        self.take()
        return self.graph.power(base, self.graph.folded(self.factor(depth + 1)))

    def atom(self, depth: int) -> Node:
        """Parse a number, a name, a function call or a sum in brackets, and return the node."""
        if self.kind == "number":
            value = parse_number(self.take(), "The expression")
            return self.graph.constant(real_number(value, "The expression"))
        if self.kind != "name":
            return self.brackets(depth, "a number, a variable or (")
        name = self.text[1:-1].replace("``", "`") if self.text[0] == "`" else self.text
        function, place = _SPELLINGS.get(name.lower(), name.lower()), self.place
        self.take()
        if self.text == "(" and function in USERS_FUNCTIONS:
            return self.graph.call(function, self.brackets(depth, "("))
        if self.text == "(" and function in (MAX, MIN):
            return extreme(self.graph, function, self.operands(depth))
        if self.text == "(" and function == IF:
            return self.branches(depth)
        if name in self.variables:
            return self.variables[name]
        if name == "pi":
            return self.graph.pi()
        self.place = place
        if self.text == "(":
            raise unknown("function", name, (*USERS_FUNCTIONS, MAX, MIN, IF))
        raise unknown("variable", name, self.variables)

    def operands(self, depth: int) -> list[Node]:
        """Parse the sums that follow a bracket or a comma, up to the closing bracket."""
        found: list[Node] = []
        while not found or self.text == ",":
            self.take()
            found.append(self.sum(depth + 1))
        if self.text != ")":
            raise self.unexpected("an operator, a comma or )")
        self.take()
        return found

    def branches(self, depth: int) -> Node:
        """Parse the brackets of ifelse(left <= right, a, b), with any of <=, <, >= and >."""
        self.take()
        left = self.sum(depth + 1)
        if self.text not in ("<=", "<", ">=", ">"):
            raise self.unexpected("<=, <, >= or >")
        operator, right = self.take(), self.sum(depth + 1)
        if self.text != "," or len(pieces := self.operands(depth)) != 2:
            raise InputError("Write ifelse(comparison, value where it holds, value elsewhere).")
        less, more = (left, right) if operator[0] == "<" else (right, left)
        return branching(self.graph, less, more, len(operator) == 1, *pieces)

    def brackets(self, depth: int, wanted: str) -> Node:
        """Parse a sum in brackets. `wanted` is what an error expects if no bracket opens."""
        if self.text != "(":
            raise self.unexpected(wanted)
        self.take()
        inner = self.sum(depth + 1)
        if self.text != ")":
            raise self.unexpected("an operator or )")
        self.take()
        return inner
