"""A Program as an ordinary Pyomo model, built straight from its graph."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.mpec import Complementarity, complements

from tcpmodel.arithmetic import Number
from tcpmodel.errors import InputError
from tcpmodel.maps.expressions.functions import STEP, SWITCH
from tcpmodel.maps.expressions.graph import IF, MAX
from tcpmodel.problems.family import Values
from tcpmodel.problems.program_template import Template
from tcpmodel.problems.relations import Pair, Relation


class InPyomo:
    """The algebra of Pyomo's expressions."""

    def constant(self, value: Number) -> Any:
        return value if isinstance(value, int) and abs(value) < 2**53 else float(value)

    def sum(self, products: list[tuple[Any, Any]]) -> Any:
        return pyo.quicksum(a * b for a, b in products)

    def power(self, base: Any, exponent: Any) -> Any:
        return base**exponent

    def call(self, name: str, argument: Any) -> Any:
        if name == "reciprocal":
            return 1 / argument
        if name in (SWITCH, STEP):
            return self.choice(IF, argument, 1, 0)
        if name == "erf":
            raise InputError("Pyomo has no function erf, so the problem has no Pyomo model.")
        return abs(argument) if name == "abs" else getattr(pyo, name)(argument)

    def choice(self, kind: str, *operands: Any) -> Any:
        *tests, a, b = operands
        if kind == IF:
            return pyo.Expr_if(tests[0] >= 0, a, b)
        return pyo.Expr_if(a >= b if kind == MAX else a <= b, a, b)


def complementary(low: Any, body: Any, high: Any, F: Any) -> Any:
    """Return the Pyomo condition between F and a body within these bounds, which may be None."""
    if low is None:
        return complements(F == 0, body) if high is None else complements(body <= high, F <= 0)
    if high is None:
        return complements(body >= low, F >= 0)
    return complements(pyo.inequality(low, body, high), F)


def program_in_pyomo(template: Template, values: Values) -> Any:
    """Return the model, whose variables have no values yet."""
    program, graph, nodes = template.program, template.program.graph, template.expressions
    model, algebra = pyo.ConcreteModel(), InPyomo()
    model.x = pyo.Var(list(program.variables))
    leaves = dict(zip(program.nodes, model.x.values(), strict=True))
    if values:
        given = {name: float(value) for name, value in values.items()}
        model.parameters = pyo.Param(list(given), initialize=given, mutable=True)
        leaves |= dict(zip(graph.parameters, model.parameters.values(), strict=True))
    written = dict(zip(nodes, graph.fold(nodes, leaves, algebra), strict=True))
    ends = [written[node] for node in template.bounds.ends.rows]
    bounds = template.bounds.replaced(ends, lambda b: None if b is None else algebra.constant(b))
    for variable, low, high in zip(model.x.values(), *bounds, strict=True):
        variable.bounds = low, high
    first = next(iter(model.x.values()))

    def varying(node: int) -> Any:
        """Return an expression that a comparison cannot collapse to True or False."""
        return (
            written[node]
            if is_potentially_variable(written[node])
            else written[node] + first - first
        )

    def ranged(relation: Relation) -> tuple[Any, Any, Any]:
        low, high = (None if end is None else written[end] for end in relation.ends(graph))
        return low, varying(relation.body), high

    def constraint(relation: Relation) -> Any:
        low, body, high = ranged(relation)
        return body == low if low is high else (low, body, high)

    def condition(pair: Pair) -> Any:
        return complementary(*ranged(pair.side), varying(pair.F))

    sense = pyo.minimize if program.sense > 0 else pyo.maximize
    model.objective = pyo.Objective(expr=written[template.goal], sense=sense)
    rows = {
        relation.owner.name if program.has_named_constraints else k: constraint(relation)
        for k, relation in enumerate(program.constraints, 1)
    }
    model.constraints = pyo.Constraint(list(rows), rule=lambda _, key: rows[key])
    if program.pairs:
        model.complementarity = Complementarity(
            range(1, len(program.pairs) + 1), rule=lambda _, k: condition(program.pairs[k - 1])
        )
    return model
