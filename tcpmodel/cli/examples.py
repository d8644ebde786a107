"""List the papers' examples and the random families. Any command takes them by name.

examples:
  tcpmodel solve hu-4
  tcpmodel solve planted:3:10:7       (order 3, dimension 10, seed 7)
  tcpmodel convert hu-4 mine.json     (a file to start your own from)
"""

from argparse import ArgumentParser, Namespace
from typing import Any

from tcpmodel import display
from tcpmodel.cli import shared
from tcpmodel.io.catalog.cases import examples, read_example
from tcpmodel.io.catalog.families import FAMILIES


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "prefix", nargs="?", default="", help="only names that begin so, such as han"
    )


def run(arguments: Namespace) -> int:
    """List the examples and random families with the prefix, and return 0 even if none has it."""
    problems = [read_example(name) for name in examples() if name.startswith(arguments.prefix)]
    listing: dict[str, list[dict[str, Any]]] = {
        "examples": [
            {
                "name": p.name,
                "kind": p.kind,
                "order": getattr(p, "order", "-"),
                "dim": p.dim,
                "source": p.source,
            }
            for p in problems
        ],
        "families": [
            {"family": name, "order": family.order, "dim": family.dim, "what": family.summary}
            for name, family in FAMILIES.items()
            if name.startswith(arguments.prefix)
        ],
    }
    tables = [
        display.text_table(list(rows[0]), [list(row.values()) for row in rows])
        for rows in listing.values()
        if rows
    ]
    shared.emit(arguments, lambda: listing, "\n\n".join(tables) or "No name begins so.")
    return shared.SUCCESS
