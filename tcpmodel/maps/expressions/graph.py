"""Expressions as a graph, in which equal subexpressions are one node."""

from collections.abc import Container, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import batched, chain
from typing import Protocol, runtime_checkable

from tcpmodel.arithmetic import Number, real_number
from tcpmodel.maps.expressions.functions import FUNCTIONS, STEP, SWITCH
from tcpsolvers import paced

Node = int

# Besides these, an operation is the name of a function. SUM adds up products of two nodes each.
VARIABLE, PARAMETER, CONSTANT, SUM, POWER = "variable", "parameter", "constant", "sum", "power"
MAX, MIN, IF = "max", "min", "ifelse"  # These are the kinds of choice.
VARYING = 2**40  # the level of a variable, so that all that is constant lies below it
_MAX_EXACT_BITS = 1_000  # exact evaluation gives up on longer fractions, to stay cheap


class Algebra[T](Protocol):
    """What the operations mean for some kind of value."""

    def constant(self, value: Number) -> T:
        """Return a number as a value of this algebra."""

    def sum(self, products: list[tuple[T, T]]) -> T:
        """Return the sum of a * b over the pairs (a, b)."""

    def power(self, base: T, exponent: T) -> T:
        """Return the base raised to the exponent."""

    def call(self, name: str, argument: T) -> T:
        """Return the function of this name, such as "exp", applied to the argument."""


@runtime_checkable
class ChoosingAlgebra[T](Algebra[T], Protocol):
    """An algebra that has its own form of each choice, which others see as a sum with steps."""

    def choice(self, kind: str, *operands: T) -> T:
        """Return the MAX or MIN of (a, b), or for IF of (test, a, b): a if test >= 0, else b."""


def _bits(value: Fraction) -> int:
    """Return the bit length of the longer of numerator and denominator."""
    return max(value.numerator.bit_length(), value.denominator.bit_length())


class _Rationals:
    """The algebra of fractions. It raises ArithmeticError if a result may be irrational or long."""

    def constant(self, value: Number) -> Fraction:
        return Fraction(value)

    def sum(self, products: list[tuple[Fraction, Fraction]]) -> Fraction:
        total = sum((a * b for a, b in products), Fraction(0))
        if _bits(total) > _MAX_EXACT_BITS:
            raise ArithmeticError
        return total

    def power(self, base: Fraction, exponent: Fraction) -> Fraction:
        if exponent.denominator > 1 or abs(exponent) * _bits(base) > _MAX_EXACT_BITS:
            raise ArithmeticError
        return base**exponent.numerator

    def call(self, name: str, argument: Fraction) -> Fraction:
        if name == "abs":
            return abs(argument)
        if name in (SWITCH, STEP):
            return Fraction(argument >= 0)
        if name != "reciprocal":
            raise ArithmeticError
        return 1 / argument


class Graph:
    """A set of expressions, which is itself an Algebra whose values are nodes.

    Nodes are only ever added, and each has a higher number than its arguments.
    """

    def __init__(self) -> None:
        self.operations: list[str] = []
        self.arguments: list[tuple[Node, ...]] = []
        self.levels: list[int] = []  # each is above those of its arguments
        self.numbers: dict[Node, Number] = {}
        self.parameters: dict[Node, Number] = {}  # with the values that they came with
        self.choices: dict[Node, tuple[str, tuple[Node, ...]]] = {}  # the kind and the operands
        self._constants: dict[Number, Node] = {}
        self._known: dict[tuple[str, tuple[Node, ...]], Node] = {}
        self.zero, self.one, self.minus_one = map(self.constant, (0, 1, -1))

    def _append(self, operation: str, arguments: tuple[Node, ...], level: int) -> Node:
        """Add a node without looking for an equal one, and return it."""
        self.operations.append(operation)
        self.arguments.append(arguments)
        self.levels.append(level)
        return len(self.levels) - 1

    def _node(self, operation: str, arguments: tuple[Node, ...]) -> Node:
        """Return the node of this operation on these arguments, adding it if it is new."""
        levels = self.levels
        node = self._known.setdefault((operation, arguments), len(levels))
        if node == len(levels):
            self._append(operation, arguments, 1 + max([levels[a] for a in arguments]))
        return node

    def variable(self) -> Node:
        """Add a new variable, and return its node."""
        return self._append(VARIABLE, (), VARYING)

    def parameter(self, value: Number) -> Node:
        """Add a constant whose value a map may change, and return its node."""
        self.parameters[node := self._append(PARAMETER, (), 0)] = value
        return node

    def constant(self, value: Number) -> Node:
        """Return the node of a number, adding it if no equal number has one."""
        node = self._constants.get(value)
        if node is None:
            node = self._constants[value] = self._append(CONSTANT, (), 0)
            self.numbers[node] = value
        return node

    def sum(self, products: Iterable[tuple[Node, Node]]) -> Node:
        """Return the node of the sum of a * b over the pairs (a, b)."""
        factors = tuple(chain.from_iterable(products))
        if len(factors) == 2:
            return self.product(*factors)
        return self._node(SUM, factors) if factors else self.zero

    def product(self, a: Node, b: Node) -> Node:
        """Return the node of a * b, adding it if it is new."""
        if a == self.one:
            return b
        return a if b == self.one else self._node(SUM, (a, b))

    def negative(self, a: Node) -> Node:
        """Return the node of -a, adding it if it is new."""
        if a in self.numbers:
            return self.constant(-self.numbers[a])
        return self.product(self.minus_one, a)

    def difference(self, a: Node, b: Node) -> Node:
        """Return the node of a - b, adding it if it is new."""
        if b == self.zero:
            return a
        if a == self.zero:
            return self.negative(b)
        return self._node(SUM, (self.one, a, self.minus_one, b))

    def remove_additive_constants(self, node: Node) -> Node:
        """Return the node of the expression without the constant terms of its outer sums."""
        linear_terms: dict[Node, list[tuple[Node, Node]]] = {}
        pending = [node]
        while pending:
            if (current := pending.pop()) not in linear_terms and self.operations[current] == SUM:
                pairs = batched(self.arguments[current], 2, strict=True)
                terms = [(b, a) if self.varies(a) else (a, b) for a, b in pairs]
                linear_terms[current] = [(a, b) for a, b in terms if self.varies(b)]
                pending += [b for a, b in linear_terms[current] if not self.varies(a)]
        stripped: dict[Node, Node] = {}
        for current, terms in sorted(linear_terms.items()):
            terms = [(a, b if self.varies(a) else stripped.get(b, b)) for a, b in terms]
            if terms != linear_terms[current] or 2 * len(terms) < len(self.arguments[current]):
                stripped[current] = self.sum(terms)
        return stripped.get(node, node)

    def power(self, base: Node, exponent: Node) -> Node:
        """Return the node of base ** exponent, adding it if it is new."""
        return base if exponent == self.one else self._node(POWER, (base, exponent))

    def call(self, name: str, argument: Node) -> Node:
        """Return the node of the named function of the argument, adding it if it is new.

        "sqrt" becomes a power, and "log10" a multiple of "log".
        """
        if name == "sqrt":
            return self.power(argument, self.constant(Fraction(1, 2)))
        if name == "log10":
            unit = self.call("reciprocal", self.call("log", self.constant(10)))
            return self.product(self.call("log", argument), unit)
        return self._node(name, (argument,))

    def choice(self, kind: str, *operands: Node) -> Node:
        """Return the node of a choice, as `ChoosingAlgebra` defines it.

        It is s a + (1 - s) b for a step s, so the operand that is chosen keeps every digit.
        """
        *tests, a, b = operands
        if kind == IF:
            on = self.call(STEP, *tests)
            off = self.difference(self.one, on)
            a, b = self._guarded(a, on, off), self._guarded(b, off, on)
        else:
            on = self.call(SWITCH, self.difference(a, b) if kind == MAX else self.difference(b, a))
            off = self.difference(self.one, on)
        node = self.sum([(on, a), (off, b)])
        self.choices[node] = kind, operands
        return node

    def _guarded(self, piece: Node, on: Node, off: Node) -> Node:
        """Return a piece whose functions get harmless arguments wherever it is not chosen.

        Otherwise a piece such as log(x) would leave the whole undefined outside its own range.
        """
        below = self.below([piece])
        if all(self.operations[node] in (SUM, VARIABLE, PARAMETER, CONSTANT) for node in below):
            return piece
        leaves = {node: node for node in below if not self.arguments[node]}
        return self.fold([piece], leaves, _Guarding(self, on, off))[0]

    def pi(self) -> Node:
        """Return the node of π, written as acos(-1) so that it is not rounded."""
        return self.call("acos", self.minus_one)

    def folded(self, node: Node) -> Node:
        """Return a constant for a node that is a rational expression of constants, such as 1/3.

        Any other node is returned as it is.
        """
        if node in self.numbers or self.varies(node) or self.has_parameter(node):
            return node
        exact = self.exactly([node], {})
        return node if exact is None else self.constant(real_number(exact[0], "A constant"))

    def has_parameter(self, node: Node) -> bool:
        """Return whether the node depends on a parameter."""
        return bool(self.parameters) and any(n in self.parameters for n in self.below([node]))

    def exactly(self, rows: Sequence[Node], leaves: Mapping[Node, Number]) -> list[Fraction] | None:
        """Return the exact values of the rows at these values of the leaves.

        Returns None unless every step is defined, rational and short.
        """
        try:
            return self.fold(rows, {n: Fraction(v) for n, v in leaves.items()}, _Rationals())
        except ArithmeticError:
            return None

    def varies(self, node: Node) -> bool:
        """Return whether the node depends on a variable."""
        return self.levels[node] >= VARYING

    def products(self, node: Node) -> list[tuple[Node, Node]]:
        """Return the pairs of factors whose products a SUM node adds up."""
        arguments = self.arguments[node]
        return list(zip(arguments[::2], arguments[1::2], strict=True))

    def below(self, rows: Iterable[Node], choices: Container[Node] = ()) -> list[Node]:
        """Return the rows and all nodes that they depend on, arguments first.

        A node among `choices` counts as depending on its operands alone.
        """
        seen, frontier = set[Node](), set(rows)
        while frontier:
            seen |= frontier
            chosen = [node for node in frontier if node in choices] if choices else []
            reached = [self.choices[node][1] for node in chosen]
            reached += map(self.arguments.__getitem__, frontier.difference(chosen))
            frontier = set(chain.from_iterable(reached)) - seen
        return sorted(seen)

    def fold[T](
        self, rows: Sequence[Node], variables: Mapping[Node, T], algebra: Algebra[T]
    ) -> list[T]:
        """Evaluate the rows in another algebra, given the variables and parameters in it."""
        values = dict(variables)
        choices = self.choices if self.choices and isinstance(algebra, ChoosingAlgebra) else {}
        for node in paced(self.below(rows, choices)):
            if node in choices:
                kind, operands = choices[node]
                assert isinstance(algebra, ChoosingAlgebra)
                values[node] = algebra.choice(kind, *(values[a] for a in operands))
                continue
            operation, given = self.operations[node], [values[a] for a in self.arguments[node]]
            if operation == SUM:
                values[node] = algebra.sum(list(zip(given[::2], given[1::2], strict=True)))
            elif operation == CONSTANT:
                values[node] = algebra.constant(self.numbers[node])
            elif operation == POWER:
                values[node] = algebra.power(*given)
            elif operation not in (VARIABLE, PARAMETER):
                values[node] = algebra.call(operation, *given)
        return [values[row] for row in rows]


class Rewriting:
    """The algebra that builds each node anew in the same graph. A subclass changes some of them."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def constant(self, value: Number) -> Node:
        return self.graph.constant(value)

    def sum(self, products: list[tuple[Node, Node]]) -> Node:
        return self.graph.sum(products)

    def power(self, base: Node, exponent: Node) -> Node:
        return self.graph.power(base, exponent)

    def call(self, name: str, argument: Node) -> Node:
        return self.graph.call(name, argument)


class _Guarding(Rewriting):
    """Gives each function its own argument where `on` is 1, and a harmless one where `off` is."""

    def __init__(self, graph: Graph, on: Node, off: Node) -> None:
        super().__init__(graph)
        self._on, self._off = on, off

    def _harmless(self, argument: Node, value: Number) -> Node:
        return self.graph.sum([(self._on, argument), (self._off, self.graph.constant(value))])

    def power(self, base: Node, exponent: Node) -> Node:
        number = self.graph.numbers.get(exponent, -1)
        is_polynomial = number >= 0 and number % 1 == 0
        return super().power(base if is_polynomial else self._harmless(base, 1), exponent)

    def call(self, name: str, argument: Node) -> Node:
        is_above_one = FUNCTIONS[name].defined_between[0] >= 1
        return super().call(name, self._harmless(argument, 2 if is_above_one else 0.5))
