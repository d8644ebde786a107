"""A formulation as an AMPL .nl file."""

from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_potentially_variable

from tcpmodel.io.formats.ampl.header import HEADER_LINES
from tcpmodel.io.formats.atomic import replacing, write_text
from tcpmodel.io.formats.outputs import name_files
from tcpmodel.modeling.from_pyomo.components import sides
from tcpmodel.modeling.to_pyomo import to_pyomo, variables_of
from tcpmodel.problems import Problem, model_of


def write_nl(problem: Problem, form: str | None, path: Path) -> None:
    """Write the .nl file, and beside it the names of its variables (.col) and rows (.row)."""
    model = to_pyomo(problem, form)
    model.name = problem.kind  # the writer puts the name, unescaped, into a comment
    own_names = {
        id(x): name
        for x, name in zip(variables_of(model), model_of(problem).labels or (), strict=False)
    }
    if program := model_of(problem).program:
        _keep_every_variable(model)
        _pair_sides_with_variables(model)
        if program.has_named_constraints:
            own_names |= {id(row): name for name, row in model.constraints.items()}
    elif model.component("complementarity") is not None:
        _pair_rows_with_variables(model)
    with replacing(path) as draft:
        options = {"export_defined_variables": False}
        _, map_id = model.write(str(draft), format="nl", io_options=options)
        symbols = model.solutions.symbol_map[map_id].bySymbol
        columns = _names(symbols, "v", own_names)
        rows = _names(symbols, "c", own_names) + _names(symbols, "o", own_names)
        _correct_header(draft, rows, columns)
        for beside, names in zip(name_files(path), (columns, rows), strict=False):
            write_text(beside, "".join(f"{name}\n" for name in names))


def _correct_header(path: Path, row_names: list[str], column_names: list[str]) -> None:
    """Replace the counts that Pyomo leaves at 0, since solvers size their arrays by them.

    Line 3 loses its last two, of two-sided conditions and of nonzero lower bounds. Without them,
    the AMPL Solver Library allocates for the worst case. Line 9 gets the lengths of the names.
    """
    lines = path.read_bytes().split(b"\n", HEADER_LINES)
    counts = b" ".join(lines[2].partition(b"#")[0].split()[:4])
    lines[2] = b" %b\t# nonlinear constraints, objectives; conditions: linear, nonlinear" % counts
    lines[8] = b" %d %d\t# longest names: constraints, variables" % tuple(
        max((len(name.encode(errors="backslashreplace")) for name in names), default=0)
        for names in (row_names, column_names)
    )
    path.write_bytes(b"\n".join(lines))


def _names(symbols: dict[str, Any], letter: str, own_names: dict[int, str]) -> list[str]:
    """Return the names of the variables (v), constraints (c) or objectives (o), in file order.

    A component whose id is in `own_names` has the user's name, and any other has Pyomo's, with
    underscores appended if the user has that name too.
    """
    count = sum(symbol.startswith(letter) for symbol in symbols)
    components = [symbols[f"{letter}{k}"] for k in range(count)]
    user_names = {own_names.get(id(component)) for component in components}
    names = []
    for component in components:
        name = own_names.get(id(component)) or component.name
        while id(component) not in own_names and name in user_names:
            name += "_"
        names.append(" ".join(name.splitlines()))
    return names


def _keep_every_variable(model: Any) -> None:
    """Add x - x to a program's objective for each x, or the writer would omit an unused one."""
    model.objective.expr += pyo.quicksum(x - x for x in model.x.values())


def _pair_sides_with_variables(model: Any) -> None:
    """Replace a program's conditions by pairs of variables, which equations tie to their sides."""
    if (conditions := model.component("complementarity")) is None:
        return
    model.del_component(conditions)
    model.pairs = pyo.Block(list(conditions))
    for k, condition in conditions.items():
        pair, (first, second) = model.pairs[k], sides(condition)
        if len(first.args) == 3:
            (low, body, high), F = first.args, second
        elif is_potentially_variable(first.args[1]):
            (low, body), high, F = first.args, None, second.args[1]
        else:
            low, (body, high), F = None, first.args, second.args[0]
        pair.body = pyo.Var(bounds=(low, high))
        pair.side = pyo.Constraint(expr=body == pair.body)
        _pair(pair, pair.body, F)


def _pair_rows_with_variables(model: Any) -> None:
    """Replace the model's conditions by rows that the NL writer pairs with their variables."""
    model.del_component("complementarity")
    model.pairs = pyo.Block(list(model.F))
    for i, x in zip(model.F, variables_of(model), strict=True):
        _pair(model.pairs[i], x, model.F[i])


def _pair(block: Any, x: Any, F: Any) -> None:
    """Add to a block the rows that make F complementary to the variable x.

    Pyomo's mpec.nl does the same, but fails on a variable with two bounds.
    Its writer takes the pairs from two private fields. In a pair, the row is >= 0 at a lower bound
    of the variable, and <= 0 at an upper one.
    """
    if bounds := x.has_lb() + 2 * x.has_ub():
        block.slack = pyo.Var()
        block.condition = pyo.Constraint(expr=block.slack >= 0)  # the bound is not written
        block.condition._vid, block.condition._complementarity = id(x), bounds
    # x - x has the writer list a variable that no row depends on.
    block.row = pyo.Constraint(expr=F + x - x == (block.slack if bounds else 0))
