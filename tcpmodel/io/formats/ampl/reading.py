"""An .nl file as a model. The format is that of Gay's "Writing .nl Files"."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from tcpmodel.errors import InputError
from tcpmodel.io.formats.ampl.components import Condition, Constraint, Objective, Variable
from tcpmodel.io.formats.ampl.expressions import (
    SUM,
    Subexpression,
    apply_operator,
    multiply_by_constant,
    read_expression,
)
from tcpmodel.io.formats.ampl.header import HEADER_LINES, Header, read_header
from tcpmodel.io.formats.ampl.names import names_beside
from tcpmodel.io.formats.ampl.tokens import BinaryTokens, TextTokens, Tokens
from tcpmodel.io.formats.source import Source
from tcpmodel.modeling.from_pyomo.components import SOS_SUFFIXES, Components
from tcpmodel.modeling.from_pyomo.problem import problem_from
from tcpmodel.modeling.from_pyomo.reader import bounds_of, require_room
from tcpmodel.problems import Problem

_REAL_SUFFIX = 4  # This bit of a suffix's kind says that its values are real.
_HAS_LOWER, _HAS_UPPER = 1, 2  # These bits say which bounds of a variable a condition uses.

type Ends = tuple[float | None, float | None]


@dataclass(frozen=True)
class NLModel:
    """A file's model. `rows` are its constraints and conditions, in the file's order."""

    header: Header
    variables: list[Any]
    rows: list[Any]
    parts: Components

    def check_bounds(self) -> None:
        """Raise InfeasibleModelError if a variable's range is empty, even if it occurs nowhere."""
        for variable in self.variables:
            require_room(*bounds_of(variable), variable)


def read_nl(source: Source) -> Problem:
    """Return the file's MCP, or its Program if it has an objective."""
    model = read_model(source)
    model.check_bounds()
    return problem_from(model.parts, model.variables, is_file=True)


def read_model(source: Source) -> NLModel:
    """Read the file, and its names if it has any. An error says where the file is damaged."""
    data = source.content().removeprefix(b"\xef\xbb\xbf").lstrip()
    is_binary = data[:1].lower() == b"b"
    *head, body = data.split(b"\n", HEADER_LINES) if is_binary else (*data.splitlines(), b"")
    text = TextTokens([line.decode(errors="replace") for line in head])
    tokens: Tokens = text
    try:
        header = read_header(text, len(data))
        if header.is_binary:
            tokens = BinaryTokens(data, len(data) - len(body), header.byte_order)
    except InputError as error:
        raise InputError(f"In {tokens.place}: {error}") from None
    with PauseGC():
        segments = _Segments(header, tokens, source.path)
        try:
            segments.read_all()
        except InputError as error:
            raise InputError(f"In {tokens.place}: {error}") from None
        if not header.is_binary and not data.rstrip(b" \t").endswith((b"\n", b"\r")):
            warnings.warn("The last line has no end, so its number may be cut off.", stacklevel=4)
        return segments.model()


class _Segments:
    """The reader of all that follows the header. Each segment begins with a letter."""

    def __init__(self, header: Header, tokens: Tokens, path: Path) -> None:
        self.header, self.tokens = header, tokens
        columns, self.row_names = names_beside(path, header)
        self.variables = [Variable(name) for name in columns]
        self.known = dict(enumerate(map(Subexpression, self.variables)))  # Defined ones join them.
        # In these two, the objectives follow the constraints.
        self.nonlinear: dict[int, Subexpression] = {}
        self.linear: dict[int, list[tuple[int, float]]] = {}
        self.maximized: set[int] = set()
        self.ranges: list[Ends] = []
        self.pairs: dict[int, tuple[int, int]] = {}  # for a row, its variable's bits and its place
        self.bounds: list[Ends] = []

    def read_all(self) -> None:
        """Read segments up to the end, and check that they hold all that the header counts."""
        header, tokens = self.header, self.tokens
        while not tokens.is_finished:
            self._read_segment(tokens.letter())
        if isinstance(tokens, TextTokens) and (left := tokens.rest()):
            raise InputError(f"Expected the end of the line, but found {left[0]!r:.40}.")
        counts = [0, 0]
        for row, terms in self.linear.items():
            counts[row >= header.constraints] += len(terms)
        for what, found, wanted in (
            ("expressions", len(self.nonlinear), header.constraints + header.objectives),
            ("ranges of constraints", len(self.ranges), header.constraints),
            ("bounds of variables", len(self.bounds), header.variables),
            ("linear terms of constraints", counts[0], header.linear_terms[0]),
            ("linear terms of objectives", counts[1], header.linear_terms[1]),
        ):
            if found != wanted:
                raise InputError(
                    f"The file has {found:,} {what}, but its header counts {wanted:,}; it may be "
                    "cut off."
                )

    def _read_segment(self, letter: str) -> None:
        header, tokens = self.header, self.tokens
        if letter in "CO":
            row = self._row(letter == "O", self.nonlinear)
            if letter == "O" and tokens.below(2, "The sense"):
                self.maximized.add(row)
            self.nonlinear[row] = read_expression(tokens, self._variable)
        elif letter in "JG":
            row = self._row(letter == "G", self.linear)
            self.linear[row] = list(self._entries(tokens.whole(), header.variables))
        elif letter == "V":
            self._read_definition()
        elif letter == "r":
            self.ranges += [self._ends(row) for row in range(header.constraints)]
        elif letter == "b":
            self.bounds += [self._ends(None) for _ in range(header.variables)]
        elif letter == "x":
            for k, value in self._entries(tokens.whole(), header.variables):
                self.variables[k].set_value(value, skip_validation=True)
        elif letter == "d":  # Initial values of the duals are not used.
            list(self._entries(tokens.whole(), header.constraints))
        elif letter in "kK":  # The lengths of the Jacobian's columns are not needed.
            for _ in range(tokens.whole()):
                tokens.begin()
                tokens.whole()
        elif letter == "S":
            self._skip_suffix()
        elif letter == "F":
            name = [tokens.whole(), tokens.whole(), tokens.whole(), tokens.word()][-1]
            raise InputError(f"The model calls the imported function {name}, which tcpmodel lacks.")
        elif letter == "L":
            raise InputError("The model has a logical constraint, which tcpmodel cannot solve.")
        else:
            raise InputError(f"Expected the letter of a segment, but found {letter!r}.")

    def _row(self, is_objective: bool, seen: dict[int, Any]) -> int:
        """Read the number of a constraint or an objective, which must not be among those seen."""
        header = self.header
        if is_objective:
            row = header.constraints + self.tokens.below(
                header.objectives, "The objective's number"
            )
        else:
            row = self.tokens.below(header.constraints, "The constraint's number")
        if row in seen:
            raise InputError(f"This segment is given twice for {self.row_names[row]}.")
        return row

    def _entries(self, count: int, limit: int) -> Iterator[tuple[int, float]]:
        """Read so many records, each of an index below the limit and a real number."""
        if count < 0:
            raise InputError(f"A segment cannot have {count} entries.")
        for _ in range(count):
            self.tokens.begin()
            yield self.tokens.below(limit, "The index"), self.tokens.real()

    def _variable(self) -> Subexpression:
        """Read the number of a variable or of a definition, and return what it stands for."""
        return self._known(self.tokens.whole())

    def _known(self, number: int) -> Subexpression:
        if number not in self.known:
            raise InputError(f"v{number} is no variable, and has not been defined before.")
        return self.known[number]

    def _read_definition(self) -> None:
        limit = self.header.variables + self.header.definitions
        number = self.tokens.below(limit, "The number of the defined variable")
        count, _ = self.tokens.whole(), self.tokens.whole()
        if number in self.known:
            raise InputError(f"v{number} is defined twice.")
        terms = list(self._entries(count, limit))
        self.known[number] = self._body(read_expression(self.tokens, self._variable), terms)

    def _ends(self, row: int | None) -> Ends:
        """Read the range of a row, or with None the bounds of a variable."""
        tokens, kind = self.tokens, self.tokens.letter()
        if kind == "5" and row is not None:
            bits, number = tokens.below(4, "The kind of the condition"), tokens.whole()
            if not 1 <= number <= self.header.variables:
                raise InputError(f"The condition is on variable {number}, which does not exist.")
            self.pairs[row] = bits, number - 1
            return None, None
        if kind not in "01234":
            raise InputError(f"Expected the kind of a range, from 0 to 4, but found {kind!r}.")
        lower = tokens.real(may_be_infinite=True) if kind in "024" else -math.inf
        upper = tokens.real(may_be_infinite=True) if kind in "01" else math.inf
        upper = lower if kind == "4" else upper
        return None if lower == -math.inf else lower, None if upper == math.inf else upper

    def _skip_suffix(self) -> None:
        tokens = self.tokens
        kind, count, name = tokens.whole(), tokens.whole(), tokens.word()
        for _ in range(count):
            tokens.begin()
            tokens.whole()
            value = tokens.real(may_be_infinite=True) if kind & _REAL_SUFFIX else tokens.whole()
            if value and name in SOS_SUFFIXES:
                raise InputError(
                    "The model has a special ordered set, which tcpmodel cannot solve."
                )

    def _body(self, nonlinear: Subexpression, linear: list[tuple[int, float]]) -> Subexpression:
        """Return the sum of an expression and some multiples of variables."""
        terms = [multiply_by_constant(c, self._known(k)) for k, c in linear if c]
        if not terms:
            return nonlinear
        is_zero = isinstance(nonlinear.node, float) and not nonlinear.node
        return apply_operator(SUM, terms if is_zero else [nonlinear, *terms])

    def _round_integer_bounds(self, index: int) -> Ends:
        """Return an integer variable's bounds rounded inward. They must leave it no choice."""
        lower, upper = self.bounds[index]
        if lower is not None and upper is not None:
            lower, upper = float(np.ceil(lower)), float(np.floor(upper))
            if lower >= upper:
                return lower, upper
        raise InputError(
            f"The variable {self.variables[index].name} is integer or binary; only continuous "
            "variables can be solved for. Fix it or relax it."
        )

    def model(self) -> NLModel:
        """Return the model that the segments make. Of several objectives it has the first."""
        header, names, parts = self.header, self.row_names, Components()
        for index in chain.from_iterable(header.integers):
            self.bounds[index] = self._round_integer_bounds(index)
        for variable, bounds in zip(self.variables, self.bounds, strict=True):
            variable.bounds = bounds
        bodies = [
            self._body(self.nonlinear[k], self.linear.get(k, [])).node for k in range(len(names))
        ]
        rows = [self._constraint(k, bodies[k]) for k in range(header.constraints)]
        for row in rows:
            (parts.conditions if isinstance(row, Condition) else parts.constraints).append(row)
        if header.objectives:
            first = header.constraints
            parts.objectives.append(Objective(names[first], bodies[first], first in self.maximized))
        if header.objectives > 1:
            warnings.warn("Of the file's objectives only the first is used.", stacklevel=5)
        return NLModel(header, self.variables, rows, parts)

    def _constraint(self, row: int, body: Any) -> Constraint | Condition:
        """Return a row as a constraint, or as the condition between its body and a variable."""
        name = self.row_names[row]
        if row not in self.pairs:
            return Constraint(name, (self.ranges[row][0], body, self.ranges[row][1]))
        bits, place = self.pairs[row]
        lower = self.bounds[place][0] if bits & _HAS_LOWER else None
        upper = self.bounds[place][1] if bits & _HAS_UPPER else None
        side = lower, self.variables[place], upper
        if lower is None and upper is None:
            return Constraint(name, (0, body, 0))
        if lower is None or upper is None:
            return Condition(name, (side, (None, body, 0) if lower is None else (0, body, None)))
        return Condition(name, (side, body))
