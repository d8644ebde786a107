"""The problems of a study, from what the user lists."""

import fnmatch
import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tcpmodel.arithmetic import Reals
from tcpmodel.errors import InputError
from tcpmodel.io.catalog.cases import examples
from tcpmodel.io.files import load
from tcpmodel.io.formats.implicit_parts import written_parts
from tcpmodel.io.formats.options import ReadOptions
from tcpmodel.io.formats.reading import holds_problem
from tcpmodel.io.formats.source import has_known_suffix
from tcpmodel.problems import Problem, model_of
from tcpmodel.tensors.implicit import ImplicitStorage
from tcpmodel.tensors.tensor import Tensor, storage, wrap


def named_problems(given: Any) -> dict[str, Problem]:
    """Load the problems that the user lists, and return them under unique names."""
    if isinstance(given, Mapping):
        pairs = [(str(name), p if isinstance(p, Problem) else load(p)) for name, p in given.items()]
    else:
        single = isinstance(given, str | os.PathLike | Problem) or not hasattr(given, "__iter__")
        pairs = [pair for item in ([given] if single else given) for pair in _expand(item)]
    named: dict[str, Problem] = {}
    for name, problem in pairs:
        unique, copy = name, 1
        while unique in named:
            unique = f"{name} ({(copy := copy + 1)})"
        named[unique] = problem
    if not named:
        raise InputError("There is no problem to study.")
    return named


def _expand(item: Any) -> Iterator[tuple[str, Problem]]:
    """Yield the name and problem for all that one item stands for.

    The item is a problem, a file, a folder, a pattern of examples, or a family with its seeds.
    """
    if not isinstance(item, str | os.PathLike):
        model_of(item)  # raises if it is not a problem
        yield item.name or item.kind, item
        return
    text = os.fspath(item)
    sources: list[str | Path] = [text]
    if os.path.isdir(text):
        files = sorted(p for p in Path(text).iterdir() if has_known_suffix(p))
        sources = [p for p in files if p.name[0] != "." and holds_problem(p, ReadOptions())]
        if not sources:
            raise InputError(f"The folder {text} holds no problem file.")
    elif not os.path.exists(text):
        seeds = re.fullmatch(r"(.+:\d+:\d+):(\d{1,6})-(\d{1,6})", text)
        if seeds:
            sources = [f"{seeds[1]}:{seed}" for seed in range(int(seeds[2]), int(seeds[3]) + 1)]
        elif matches := fnmatch.filter(examples(), "*" if text == "catalog" else text):
            sources = list(matches)
    for source in sources:
        problem = load(source)
        yield problem.name or Path(source).stem, problem


# A tensor stored as edges or factors is hashed by its entries up to this size, and then by its
# parts.
MAX_HASHED_ENTRIES = 2_000_000


def fingerprint(problem: Problem) -> str:
    """Return a digest of the data, by which a study's file recognises its problems."""
    digest = hashlib.sha256(problem.kind.encode())

    def feed(part: Any) -> None:
        if isinstance(part, Tensor):
            stored = storage(part)
            if isinstance(stored, ImplicitStorage) and stored.positions > MAX_HASHED_ENTRIES:
                feed([written_parts(stored), wrap(stored.rest)])
                return
            digest.update(stored.entries()[0].astype("<i8").tobytes() if stored.is_sparse else b"")
            feed([part.order, part.dim, stored.values])
        elif isinstance(part, Reals):
            digest.update(part.floats.astype("<f8").tobytes())
            feed(list(part.floats.shape))
        elif isinstance(part, list | dict):
            for item in (
                [x for pair in part.items() for x in pair] if isinstance(part, dict) else part
            ):
                feed(item)
        else:
            digest.update(f"{part};".encode(errors="backslashreplace"))

    feed(problem._identity())
    return digest.hexdigest()[:16]
