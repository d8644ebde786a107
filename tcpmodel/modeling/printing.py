"""A formulation as plain text and as LaTeX."""

import re
import unicodedata
from collections.abc import Callable
from itertools import groupby
from typing import Any

import sympy
from sympy.printing.latex import greek_letters_set

from tcpmodel.display import latex_text, printable, wrapped
from tcpmodel.modeling.latex_lines import broken

_INDEXED = re.compile(r"([^\[\]]+)\[([^\[\]]+)\]")
_NUMBERED = re.compile(r"([^\W\d_]+)(\d+(?:_\d+)*)|([^\W\d_]+)_([^\W_]+)")
PAGE_WIDTH = 31.5  # em, which fits within an article's text at any font size
LABEL_LETTER_WIDTH = 0.48  # em, for each letter of a label such as "subject to"
MAX_LINES_ON_A_PAGE = 25  # a longer formulation may be broken across pages


def is_bound(end: Any) -> bool:
    """Return whether an end of a SymPy interval is finite."""
    return end not in (sympy.oo, -sympy.oo)


def as_text(formulation: Any) -> str:
    """Return a formulation as plain, wrapped text, with its note first."""

    def show(expression: Any) -> str:
        return printable(sympy.sstr(expression, full_prec=False))

    words = {"le": "<=", "ge": ">=", "perp": " _|_ ", "free": " free"}
    lines = _lines(formulation, show, words)
    width = max(len(label) for label, _ in lines)
    body = "\n".join(wrapped(line, f"{label:{width}}  ", width + 6) for label, line in lines)
    return f"{wrapped(formulation.note)}\n\n{body}"


def latex_name(name: str) -> str:
    """Return a variable's name in LaTeX: x1, x_1 and x[1] get a subscript."""
    if match := _INDEXED.fullmatch(name):
        base, indices = match[1], [index.strip(" '") for index in match[2].split(",")]
    elif match := _NUMBERED.fullmatch(name):
        base, indices = match[1] or match[3], (match[2] or match[4]).split("_")
    else:
        return _latex_word(name)
    return f"{_latex_word(base)}_{{{','.join(map(_latex_word, indices))}}}"


def _latex_word(word: str) -> str:
    """Return a part of a name in LaTeX, as a Greek letter, a symbol or upright text."""
    if len(word) == 1 and (spelled := unicodedata.name(word, "")).startswith("GREEK"):
        letter = spelled.split()[-1].lower().replace("lamda", "lambda")
        word = letter.title() if word.isupper() else letter
    if word.isascii() and word.isalpha() and word.lower() in greek_letters_set:
        return str(sympy.latex(sympy.Symbol(word)))
    if re.fullmatch(r"[A-Za-z]|-?[0-9]+", word):
        return word
    return rf"\text{{{latex_text(word)}}}"


def as_latex(formulation: Any) -> str:
    """Return the formulation as an `aligned` environment, for LaTeX's math mode."""
    return "\\begin{aligned}\n" + " \\\\\n".join(_latex_lines(formulation)) + "\n\\end{aligned}"


def as_latex_display(formulation: Any) -> str:
    """Return the formulation for LaTeX's text mode. A long one may span several pages."""
    if len(lines := _latex_lines(formulation)) <= MAX_LINES_ON_A_PAGE:
        return f"\\[\n{as_latex(formulation)}\n\\]\n"
    body = " \\\\\n".join(lines)
    return f"{{\\allowdisplaybreaks\n\\begin{{align*}}\n{body}\n\\end{{align*}}}}\n"


def _latex_lines(formulation: Any) -> list[str]:
    """Return the rows of the LaTeX alignment, with long formulas broken to fit the page."""
    symbols = [*formulation.variables, *formulation.parameters]
    names = {symbol: latex_name(symbol.name) for symbol in symbols}
    if len(set(names.values())) < len(names):  # x1 and x[1] are two variables
        names = {symbol: rf"\text{{{latex_text(symbol.name)}}}" for symbol in symbols}

    def show(expression: Any) -> str:
        text = str(sympy.latex(expression, symbol_names=names))
        return re.sub(r"(?<=[\w}]) (?=\\text)|(?<=[A-Za-z]}) (?=[A-Za-z])", r" \\, ", text)

    words = {"le": r"\le", "ge": r"\ge", "perp": r"\;\perp\;", "free": r"\text{ free}"}
    statements, lines = _lines(formulation, show, words), []
    room = PAGE_WIDTH - 1 - LABEL_LETTER_WIDTH * max(len(label) for label, _ in statements)
    for label, statement in statements:
        first, *rest = broken(statement, room)
        lines.append((rf"\text{{{label}}}\quad " if label else "") + f"& {first}")
        # After {}, LaTeX spaces a leading sign as a binary operator.
        lines += [rf"& \qquad {'{}' if line.startswith(('+', '-')) else ''}{line}" for line in rest]
    return lines


def _lines(
    formulation: Any, show: Callable[[Any], str], words: dict[str, str]
) -> list[tuple[str, str]]:
    """Return each line of a formulation with its label, such as "find" or "subject to".

    `show` prints an expression, and `words` spells the relations, in plain text or in LaTeX.
    """
    le, ge = words["le"], words["ge"]

    def box(name: str, low: Any, high: Any) -> str:
        if is_bound(low) and is_bound(high):
            return f"{show(low)} {le} {name} {le} {show(high)}"
        if is_bound(low) or is_bound(high):
            return f"{name} {ge} {show(low)}" if is_bound(low) else f"{name} {le} {show(high)}"
        return name + words["free"]

    given = ", ".join(f"{show(a)} = {show(value)}" for a, value in formulation.parameters.items())
    where = [("where", given)] if given else []
    boxes = list(zip(formulation.variables, formulation.lower, formulation.upper, strict=True))
    signs = {  # These go by whether the body has a lower and an upper bound.
        (True, False): f" {ge} 0",
        (False, True): f" {le} 0",
        (False, False): " = 0",
        (True, True): "",
    }

    def pair(body: Any, low: Any, high: Any, F: Any) -> str:
        sign = signs[is_bound(low), is_bound(high)]
        return f"{box(show(body), low, high)} {words['perp']} {show(F)}{sign}"

    def constraint(given: Any) -> str:
        if not given.is_Relational:
            return f"{show(given)} = 0"
        operator = {"<=": le, ">=": ge, "==": "="}[given.rel_op]
        return f"{show(given.lhs)} {operator} {show(given.rhs)}"

    if formulation.form == "mcp":
        lines = [pair(*bounded, F) for bounded, F in zip(boxes, formulation.F, strict=True)]
        return [("" if k else "find", line) for k, line in enumerate(lines)] + where
    lines = [
        *map(constraint, formulation.constraints),
        *(pair(*p) for p in formulation.complements),
    ]
    for bounds, group in groupby(boxes, key=lambda entry: entry[1:]):
        lines.append(box(", ".join(show(entry[0]) for entry in group), *bounds))
    subject = [("" if k else "subject to", line) for k, line in enumerate(lines)]
    return [(formulation.sense, show(formulation.objective)), *subject, *where]
