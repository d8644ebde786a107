"""SymPy expressions: of graphs, of polynomials, and as entries of data that hold parameters."""

from collections.abc import Collection
from fractions import Fraction
from functools import cmp_to_key
from typing import Any

import numpy as np

from tcpmodel.arithmetic import Monomial, Number, Reals, real_number
from tcpmodel.arithmetic.numbers import simplest
from tcpmodel.arithmetic.orbits import Index
from tcpmodel.errors import InputError
from tcpmodel.maps.base import Polynomials
from tcpmodel.maps.expressions.functions import STEP, SWITCH
from tcpmodel.maps.expressions.graph import IF, Graph
from tcpmodel.maps.expressions.parser import parse
from tcpsolvers import paced

type Formulas = dict[Index, Any]


class InSymPy:
    """The algebra of SymPy's expressions."""

    def __init__(self) -> None:
        import sympy  # it is slow to import

        self.sympy = sympy

    def constant(self, value: Number) -> Any:
        value = simplest(value)
        if isinstance(value, int | Fraction):
            return self.sympy.Rational(value)
        return self.sympy.Float(value, precision=53)

    def sum(self, products: list[tuple[Any, Any]]) -> Any:
        return self.sympy.Add(*(a * b for a, b in products))

    def power(self, base: Any, exponent: Any) -> Any:
        return base**exponent

    def call(self, name: str, argument: Any) -> Any:
        if name == "reciprocal":
            return 1 / argument
        if name == "abs":  # symbols may be complex, and |exp(x)| would get a real part
            return self.sympy.Abs(argument, evaluate=False)
        if name in (SWITCH, STEP):
            return self.choice(IF, argument, 1, 0)
        return getattr(self.sympy, name)(argument)

    def choice(self, kind: str, *operands: Any) -> Any:
        if kind == IF:
            test, a, b = operands
            return self.sympy.Piecewise((a, test >= 0), (b, True))
        return getattr(self.sympy, kind.title())(*operands, evaluate=False)


def is_formula(value: Any) -> bool:
    """Return whether the value is a SymPy expression with symbols in it."""
    return bool(getattr(value, "free_symbols", None))


def number_or_formula(value: Any, names: Collection[str], what: str) -> Any:
    """Return the value as a checked number or a formula. Text may use the parameters `names`."""
    if is_formula(value):
        return value
    try:
        return real_number(value, what)
    except InputError:
        if not (names and isinstance(value, str)):
            raise
    graph, algebra = Graph(), InSymPy()
    nodes = {name: graph.variable() for name in names}
    symbols = {node: algebra.sympy.Symbol(name) for name, node in nodes.items()}
    (formula,) = graph.fold([parse(value, graph, nodes, what)], symbols, algebra)
    return formula if is_formula(formula) else real_number(formula, what)


def split_formulas(data: Any, names: Collection[str], what: str) -> tuple[Any, Formulas]:
    """Return array-like data with 0 in place of each formula, and the formulas by index."""
    is_listed = isinstance(data, list | tuple) or hasattr(data, "free_symbols")
    if not (is_listed or (isinstance(data, np.ndarray) and data.dtype.kind in "OU")):
        return data, {}
    try:
        return Reals.read(data, what), {}
    except InputError as error:
        if "ragged" in str(error):
            raise
        array, formulas = np.array(data, object), {}
        if not any(is_formula(v) or (names and isinstance(v, str)) for v in array.flat):
            raise
    for index, value in np.ndenumerate(array):
        array[index] = entry = number_or_formula(value, names, what)
        if is_formula(entry):
            array[index], formulas[index] = 0, entry
    return Reals.read(array, what), formulas


def polynomials_in_sympy(F: Polynomials, z: list[Any]) -> list[Any]:
    """Return the rows of F as SymPy expressions in the symbols z.

    They equal what SymPy's own arithmetic would give. For speed, like terms are merged in NumPy
    first, each monomial is built once, and SymPy is not asked to simplify anything.
    """
    algebra = InSymPy()
    sympy, number = algebra.sympy, algebra.constant
    built: dict[Monomial, tuple[Any, ...]] = {}

    def term(monomial: Monomial, c: Number) -> Any:
        if not monomial:
            return number(c)
        if monomial not in built:
            built[monomial] = sympy.Mul.make_args(sympy.Mul(*(z[i] for i in monomial)))
        coefficient = () if c == 1 else (number(c),)
        return sympy.Mul(*coefficient, *built[monomial], evaluate=False)

    rows = (sorted(row.items(), key=_likely_place) for row in F.dicts())
    return [sum_of_unlike([term(m, c) for m, c in paced(row)]) for row in rows]


def _likely_place(term: tuple[Monomial, Number]) -> tuple[int, bool, int]:
    """Return a key that puts terms nearly into SymPy's order, which then takes few comparisons."""
    monomial, c = term
    return len(set(monomial)), c < 0, abs(c.as_integer_ratio()[0])


def sum_of_unlike(terms: list[Any]) -> Any:
    """Return the sum of nonzero SymPy terms, of which no two could be combined and none is a sum.

    `Add` would deduce the assumptions of every coefficient to find that out, which takes most of
    its time. Here the terms are only put into its order, with a number first.
    """
    import sympy  # it is slow to import

    numbers = [term for term in terms if term.is_Number]
    others = [term for term in terms if not term.is_Number]
    others.sort(key=cmp_to_key(sympy.Basic.compare))
    return sympy.Add(*numbers, *others, evaluate=False)
