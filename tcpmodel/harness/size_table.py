"""A study as the LaTeX table that papers print, with a row for each order and dimension."""

import re
import unicodedata

from tcpmodel.display import counted, latex_text
from tcpmodel.errors import InputError
from tcpmodel.harness.journal import Row
from tcpmodel.harness.summaries import grouped, is_false_claim, middle, outcome, unsolvable_problems

SIDE_BY_SIDE = 3  # Further solvers go into another block below, so that the table fits the page.
MAX_UNBROKEN_LABEL = 20  # characters; a longer label wraps above its columns
MAX_UNBROKEN_WORD = 13  # In such a label, a longer word may break anywhere.
# A solver has five columns. The second holds a remark on the first, so that digits align.
COLUMNS, WIDTH = r"r@{}lrr@{\hspace{8pt}}r", 5
MISSING = "--"

# The order and the dimension, with 0 for one that a problem does not have.
type Size = tuple[int, int]


def latex_by_size(rows: list[Row], solvers: list[str], notes: list[str]) -> str:
    """Return a booktabs table of each solver's medians at each size, with the notes below it."""
    unsolvable = unsolvable_problems(rows)
    by_size = _by_size([row for row in rows if row["problem"] not in unsolvable])
    present = {row["solver"] for own in by_size.values() for row in own}
    solvers = [solver for solver in solvers if solver in present]
    times = [
        middle(_converged(runs), "seconds") or 0
        for own in by_size.values()
        for runs in grouped(own, lambda row: row["solver"]).values()
    ]
    unit = "ms" if max(times) < 10 else "s"
    lines = [
        "% Needs booktabs and graphicx.",
        r"\noindent{\footnotesize\setlength{\tabcolsep}{2.5pt}%",
    ]
    for k in range(0, len(solvers), SIDE_BY_SIDE):
        lines += _block(by_size, solvers[k : k + SIDE_BY_SIDE], unit)
    below = " ".join([_legend(by_size), *map(_text, _caveats(rows, unsolvable) + notes)])
    return "\n".join([*lines, rf"\noindent\raggedright {below}\par}}"]) + "\n"


def _by_size(rows: list[Row]) -> dict[Size, list[Row]]:
    """Return the rows of each size, from the smallest order and dimension on."""
    sizes = {r["problem"]: (r.get("order") or 0, r["dim"]) for r in rows if r.get("dim")}
    if not rows:
        raise InputError("The study has no run on a problem that may have a solution.")
    if not sizes:
        raise InputError("The rows of release 0.1 do not hold the sizes. Run the study again.")
    return dict(sorted(grouped(rows, lambda row: sizes.get(row["problem"], (0, 0))).items()))


def _converged(rows: list[Row]) -> list[Row]:
    """Return the runs in which the method itself reached a solution."""
    return [row for row in rows if outcome(row) == "converged"]


def _instances(rows: list[Row]) -> int:
    """Return how many pairs of a problem and a start the rows cover."""
    return len({(row["problem"], row["start"]) for row in rows})


def _block(by_size: dict[Size, list[Row]], solvers: list[str], unit: str) -> list[str]:
    """Return the lines of one tabular, which shrinks if it is wider than the text."""
    titles = r"Iter. & & Eval. & " + f"{unit} & Res."
    firsts = [4 + WIDTH * k for k in range(len(solvers))]
    columns = "".join(r"@{\hspace{8pt}}" + COLUMNS for _ in solvers)
    lines = [
        r"\noindent\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{@{{}}rrr{columns}@{{}}}}",
        r"\toprule",
        _line(["", "", "", *(_across(_heading(solver)) for solver in solvers)]),
        "".join(
            rf"\cmidrule{'' if k == firsts[-1] else '(r{8pt})'}{{{k}-{k + WIDTH - 1}}}"
            for k in firsts
        ),
        _line(["$m$", "$n$", "Runs", *[titles] * len(solvers)]),
        r"\midrule",
    ]
    previous = next(iter(by_size))[0]
    for (order, dim), own in by_size.items():
        lines += [r"\addlinespace"] if order != previous else []
        previous, count, runs = order, _instances(own), grouped(own, lambda row: row["solver"])
        cells = [_cells(runs.get(solver, []), count, unit) for solver in solvers]
        lines.append(_line([str(order or MISSING), str(dim or MISSING), str(count), *cells]))
    return [*lines, r"\bottomrule", r"\end{tabular}}\par\smallskip"]


def _line(cells: list[str]) -> str:
    """Return one row of a tabular."""
    return " & ".join(cells) + r" \\"


def _across(text: str) -> str:
    """Return a cell that is centred across the columns of one solver."""
    return rf"\multicolumn{{{WIDTH}}}{{@{{}}c}}{{{text}}}"


def _cells(runs: list[Row], instances: int, unit: str) -> str:
    """Return the cells of one solver's runs at a size that has so many instances."""
    if not (good := _converged(runs)):
        return _across(f"0 of {len(runs)} converged" if runs else "not run")
    iterations, evaluations, seconds, residual = (
        middle(good, key) for key in ("iterations", "evaluations", "seconds", "residual")
    )
    mark = "" if len(good) == instances else rf"\,{{\scriptsize[{len(good)}/{len(runs)}]}}"
    time = (seconds or 0) * (1000 if unit == "ms" else 1)
    digits = 0 if time >= 100 else 1 if unit == "ms" or time >= 10 else 3
    cells = [_count(iterations), mark, _count(evaluations), f"{time:.{digits}f}", _power(residual)]
    return " & ".join(cells)


def _count(value: float | None) -> str:
    """Return the median of some counts, with a half rounded up."""
    return MISSING if value is None else str(int(value + 0.5))


def _power(value: float | None) -> str:
    """Return a residual with two digits, such as 1.2e-09."""
    return MISSING if value is None else f"{value:.1e}" if value else "0"


def _legend(by_size: dict[Size, list[Row]]) -> str:
    """Return the LaTeX that says what the columns mean."""
    text = (
        r"Order $m$, dimension $n$. Medians, over the converged runs, of iterations, evaluations, "
        r"time (with polish and checking), and the natural residual before polish, which is "
        r"$\|\min(x, F(x))\|_2$ on the orthant."
    )
    if any(
        0 < len(_converged(runs)) < _instances(own)
        for own in by_size.values()
        for runs in grouped(own, lambda row: row["solver"]).values()
    ):
        text += r" The mark $[k/r]$ says that only $k$ of the solver's $r$ runs converged."
    return text


def _caveats(rows: list[Row], unsolvable: set[str]) -> list[str]:
    """Return sentences on what the table leaves out, or counts in another way."""
    notes = []
    if unsolvable:
        notes.append(f"Left out: {counted(len(unsolvable), 'problem')} proved to have no solution.")
    for words, chosen in (
        ("Runs that only polish solved, which do not count", lambda r: outcome(r) == "rescued"),
        ("False claims", is_false_claim),
    ):
        if runs := grouped(filter(chosen, rows), lambda row: row["solver"]):
            notes.append(f"{words}: {'; '.join(f'{k}: {len(own)}' for k, own in runs.items())}.")
    return notes


def _heading(label: str) -> str:
    """Return a label in LaTeX, in a box with line breaks if it is long."""
    if len(label) <= MAX_UNBROKEN_LABEL:
        return _text(label)
    words = (
        r"\allowbreak{}".join(map(_text, word)) if len(word) > MAX_UNBROKEN_WORD else _text(word)
        for word in label.split()
    )
    return rf"\parbox[b]{{10em}}{{\centering {' '.join(words)}\strut}}"


def _text(text: str) -> str:
    """Return a user's text escaped for LaTeX, with Greek letters in a form that pdflatex takes."""

    def greek(match: re.Match[str]) -> str:
        name = unicodedata.name(match[0]).split()[-1].lower().replace("lamda", "lambda")
        name = name.capitalize() if match[0].isupper() else name
        return "$o$" if name == "omicron" else f"$\\{name}$"

    return re.sub("[α-ωΓΔΘΛΞΠΣΦΨΩ]", greek, latex_text(text))
