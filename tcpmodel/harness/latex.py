"""A study's summary as a LaTeX table that fits an article's page."""

from tcpmodel.display import latex_text

TITLES = ["Solver", "Runs", "Converged", "Rescued", "False", "Failed", "Iter.", "Polish", "Seconds"]
MAX_UNBROKEN_NAME = 14  # characters; a longer name may wrap, so that the table fits the page


def latex_summary(rows: list[list[str]], notes: list[str]) -> str:
    """Return LaTeX for a study's summary: a booktabs table of the rows, with the notes below."""
    head, *body = (
        " & ".join([_name(cells[0]), *map(latex_text, cells[1:])]) + r" \\"
        for cells in [TITLES, *rows]
    )
    below = latex_text(" ".join(notes))
    lines = [
        "% Needs booktabs.",
        r"\noindent{\footnotesize\setlength{\tabcolsep}{3pt}%",
        rf"\begin{{tabular}}{{@{{}}l{'r' * (len(TITLES) - 1)}@{{}}}}",
        r"\toprule",
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}\par\smallskip",
        rf"\noindent\raggedright {below}\par}}",
    ]
    return "\n".join(lines) + "\n"


def _name(name: str) -> str:
    """Return a solver's name in LaTeX, in a box with line breaks if it is long."""
    if len(name) <= MAX_UNBROKEN_NAME:
        return latex_text(name)
    chunks = (name[k : k + MAX_UNBROKEN_NAME] for k in range(0, len(name), MAX_UNBROKEN_NAME))
    pieces = r"\allowbreak{}".join(map(latex_text, chunks))
    return rf"\parbox[t]{{8em}}{{\raggedright {pieces}\strut}}"
