"""Rows from SymPy expressions, numbers or text. SymPy itself is not imported."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

from tcpmodel.arithmetic import Number, real_number
from tcpmodel.errors import InputError
from tcpmodel.maps.expressions.choices import branching, extreme
from tcpmodel.maps.expressions.functions import KNOWN_TERMS, USERS_FUNCTIONS
from tcpmodel.maps.expressions.graph import MAX, MIN, Graph, Node
from tcpmodel.maps.expressions.parser import parse
from tcpmodel.maps.expressions.walking import walk_deeply

_RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh"}


class Reader:
    """A builder of one graph from rows in the named variables and parameters.

    With `rounding`, an irrational SymPy constant counts as its nearest float.
    """

    def __init__(
        self,
        names: Sequence[str],
        parameters: Mapping[str, Number] | None = None,
        *,
        rounding: bool = False,
        noun: str = "variables or parameters",
    ) -> None:
        self.graph, self.rounding, self._noun, self._what = Graph(), rounding, noun, ""
        self._by_name = {name: self.graph.variable() for name in names}
        self.variables = list(self._by_name.values())
        self._by_name |= {name: self.graph.parameter(v) for name, v in (parameters or {}).items()}
        self._read: dict[int, tuple[Any, Node]] = {}  # the expression keeps its id in use

    def rows(self, F: Sequence[Any]) -> list[Node]:
        """Add each component of F to the graph, and return their nodes.

        Raises InputError for one that cannot be read, and calls them F[1], F[2] and so on.
        """
        return [self.row(row, f"F[{i + 1}]") for i, row in enumerate(F)]

    def row(self, given: Any, what: str) -> Node:
        """Return the node of a SymPy expression, a number or a text. Errors call it `what`."""
        if isinstance(given, str):
            return parse(given, self.graph, self._by_name, what)
        self._what = what
        return walk_deeply(given, self._node, _arguments)

    def _node(self, given: Any) -> Node:
        """Return the node of an expression, reading each object only once."""
        if id(given) not in self._read:
            self._read[id(given)] = given, self._new_node(given)
        return self._read[id(given)][1]

    def _new_node(self, given: Any) -> Node:
        """Add a number or a SymPy expression to the graph, and return its node."""
        graph = self.graph
        if getattr(given, "is_Poly", False):
            return self._node(given.as_expr())
        if not hasattr(given, "is_Number") or given.is_Number:
            return graph.constant(real_number(given, self._what))
        if given.is_symbol:  # an Indexed too
            if (node := self._by_name.get(str(given))) is None:
                raise InputError(f"{self._what} uses {given}, which is not among the {self._noun}.")
            return node
        if given.is_Add:
            return graph.sum([self._factors(term) for term in given.args])
        if given.is_Mul:
            return graph.product(*self._factors(given))
        if (self.rounding or not given.args) and given.is_number:
            return self._irrational(given)
        if given.is_Pow:
            base, exponent = map(self._node, given.args)
            if exponent == graph.minus_one:
                return graph.call("reciprocal", base)
            return graph.power(base, exponent)
        return self._function(given)

    def _factors(self, term: Any) -> tuple[Node, Node]:
        """Return the product of all a term's factors but the last, and the last."""
        if not term.is_Mul:
            return self.graph.one, self._node(term)
        leading = self.graph.one
        for factor in term.args[:-1]:
            leading = self.graph.product(leading, self._node(factor))
        return leading, self._node(term.args[-1])

    def _irrational(self, given: Any) -> Node:
        """Return a constant's node. It is a float, except for pi and e without `rounding`."""
        if self.rounding or str(given) not in ("pi", "E"):
            return self.graph.constant(real_number(given, self._what))
        return self.graph.pi() if str(given) == "pi" else self.graph.call("exp", self.graph.one)

    def _function(self, given: Any) -> Node:
        """Return the node of a SymPy function call or Sum. Raise InputError if not supported."""
        kind = type(given)
        name = kind.__name__.lower() if str(kind.__module__).startswith("sympy.") else ""
        if name == "sum" and not (written := given.doit()).has(kind):
            return self._node(written)
        if name in (MAX, MIN):
            return extreme(self.graph, name, [*map(self._node, given.args)])
        if name == "heaviside":
            return self._node(given.rewrite("Piecewise"))
        if name == "piecewise":
            return self._pieces(given)
        if name in _RECIPROCALS:
            inner = self.graph.call(_RECIPROCALS[name], self._node(given.args[0]))
            return self.graph.call("reciprocal", inner)
        if name in USERS_FUNCTIONS and len(given.args) == 1:
            return self.graph.call(name, self._node(given.args[0]))
        if getattr(given, "is_Relational", False):
            raise InputError(f"{self._what} is the relation {given!s:.200}; give lhs - rhs.")
        raise InputError(
            f"{self._what} has the term {given!s:.200}, which tcpmodel cannot differentiate. "
            f"Besides + - * / and powers it knows {KNOWN_TERMS}."
        )

    def _pieces(self, given: Any) -> Node:
        """Return the node of a SymPy Piecewise, whose last piece must hold everywhere else."""
        *earlier, (last, condition) = given.args
        if str(condition) != "True":
            raise InputError(f"{self._what} has a Piecewise whose last condition is not True.")
        node = self._node(last)
        for piece, condition in reversed(earlier):
            node = self._where(condition, self._node(piece), node)
        return node

    def _where(self, condition: Any, a: Node, b: Node) -> Node:
        """Return the node that is a where a SymPy condition holds, and b elsewhere."""
        kind = type(condition).__name__
        if kind == "And":
            return reduce(lambda inner, part: self._where(part, inner, b), condition.args, a)
        if kind == "Or":
            return reduce(lambda inner, part: self._where(part, a, inner), condition.args, b)
        if kind == "Not":
            return self._where(condition.args[0], b, a)
        if kind == "Equality":
            left, right = map(self._node, condition.args)
            return branching(
                self.graph, left, right, False, branching(self.graph, right, left, False, a, b), b
            )
        if not hasattr(condition, "gts"):
            raise InputError(
                f"{self._what} has the condition {condition}; compare by <, <=, > or >=."
            )
        less, more = self._node(condition.lts), self._node(condition.gts)
        return branching(self.graph, less, more, condition.rel_op in "<>", a, b)


def _arguments(given: Any) -> Sequence[Any]:
    """Return the subexpressions that the reader visits in a SymPy expression."""
    is_operation = given.is_Add or given.is_Mul or given.is_Pow or given.is_Function
    return given.args if is_operation and not given.is_Piecewise else ()
