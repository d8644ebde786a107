"""Breaking a LaTeX formula into lines, which LaTeX does not do by itself."""

import re
from collections.abc import Iterator

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
# The widths of tokens in em, for Computer Modern. They err on the wide side.
_WIDTHS = {" ": 0.0, ".": 0.28, ",": 0.3, "(": 0.42, ")": 0.42, "|": 0.3, r"\;": 0.28, r"\,": 0.17}
_WIDTHS |= dict.fromkeys("0123456789/", 0.5) | dict.fromkeys("mwMW", 0.9)
_WIDTHS |= dict.fromkeys(["+", "-", r"\cdot"], 1.23)
_WIDTHS |= dict.fromkeys(["=", r"\le", r"\ge", r"\perp", r"\sqrt", r"\operatorname"], 1.34)
_WIDTHS |= dict.fromkeys([r"\left", r"\right", r"\bigl", r"\bigr", r"\mathrm", r"\text"], 0.1)
_FUNCTION = re.compile(r"\\(log|exp|sinh?|cosh?|tanh?)")
LETTER_WIDTH, CAPITAL_WIDTH, FUNCTION_WIDTH = 0.58, 0.85, 2.0  # em, for tokens not in _WIDTHS
SCRIPT_SCALE = 0.82  # the width of a subscript or superscript, relative to normal text
INDENT = 2.0  # em, the \qquad before a continued line
SIGNS = ("+", "-", "/")

type Node = str | list[Node]  # a token, or a group in braces


def _parsed(tokens: Iterator[str]) -> list[Node]:
    """Return the tokens up to the closing brace, with each group in braces as a nested list."""
    nodes: list[Node] = []
    for token in tokens:
        if token == "}":
            break
        nodes.append(_parsed(tokens) if token == "{" else token)
    return nodes


def _written(nodes: list[Node]) -> str:
    """Return parsed nodes as LaTeX again."""
    return "".join(node if isinstance(node, str) else f"{{{_written(node)}}}" for node in nodes)


def _width(node: Node) -> float:
    """Return an estimate of a node's printed width, in em."""
    if isinstance(node, str):
        usual = (
            FUNCTION_WIDTH
            if _FUNCTION.fullmatch(node)
            else CAPITAL_WIDTH
            if node.isupper()
            else LETTER_WIDTH
        )
        return _WIDTHS.get(node, usual)
    total, rest, script = 0.0, iter(node), 0.0
    for part in rest:
        if part in ("^", "_"):  # a subscript and a superscript are stacked, so the wider counts
            wider = max(script, SCRIPT_SCALE * _width(next(rest, "")) + 0.05)
            total, script = total + wider - script, wider
            continue
        script = 0
        if part == r"\frac":
            total += max(_width(next(rest)), _width(next(rest))) + 0.24
        else:
            total += _width(part)
    return total


def _opened(nodes: list[Node], most: float) -> list[Node]:
    """Rewrite fractions, roots and powers of e wider than `most` inline, where they can break."""

    def bracketed(group: Node) -> list[Node]:
        return [r"\bigl", "(", *_opened(list(group), most), r"\bigr", ")"]

    found: list[Node] = []
    rest = iter(nodes)
    for node in rest:
        if node == r"\frac":
            above, below = next(rest), next(rest)
            is_wide = max(_width(above), _width(below)) > most
            along = [*bracketed(above), " ", "/", " ", *bracketed(below)]
            found += along if is_wide else [node, above, below]
        elif isinstance(node, str):
            found.append({r"\left": r"\bigl", r"\right": r"\bigr"}.get(node, node))
        elif _width(node) <= most or found[-1:] in ([r"\text"], [r"\mathrm"], ["_"]):
            found.append(node)
        elif found[-1:] == [r"\sqrt"]:
            found[-1:] = [*bracketed(node), "^", ["1/2"]]
        elif found[-4:-2] == [r"\sqrt", "["]:
            found[-4:] = [*bracketed(node), "^", ["1/", found[-2]]]
        elif found[-2:] == ["e", "^"]:
            found[-2:] = [r"\exp", *bracketed(node)]
        else:
            found += [node] if found[-1:] in (["^"], ["]"]) else [" ", *_opened(node, most)]
    return found


def _terms(nodes: list[Node], most: float) -> list[list[Node]]:
    """Return the pieces between which a line may break: terms, or a long term's factors."""
    terms: list[list[Node]] = [[]]
    for k, node in enumerate(nodes):
        before, after = nodes[k - 1], nodes[min(k + 1, len(nodes) - 1)]
        if node == " " and before not in SIGNS:
            ends_term = after in SIGNS or before in (",", r"\;")
            if ends_term or _width(terms[-1]) > most:
                terms.append([])
        terms[-1].append(node)
    return terms


def broken(formula: str, most: float) -> list[str]:
    """Break a formula into lines of at most `most` em, with room to indent all but the first."""
    nodes = _parsed(iter(_TOKEN.findall(formula)))
    if _width(nodes) <= most:
        return [formula]
    lines, used = [""], 0.0
    for term in _terms(_opened(nodes, most / 2), most / 2):
        if used + (width := _width(term)) > most and lines[-1]:
            is_factor = not (term[1] in SIGNS or lines[-1].endswith((",", r"\;")))
            lines.append(r"{}\cdot" if is_factor else "")
            used = INDENT + 1 if is_factor else INDENT  # the dot takes about 1 em
        lines[-1] += _written(term)
        used += width
    return [line.strip() for line in lines]
