"""Who takes part in a comparison or a study, under which label, and from which given start."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from tcpmodel.errors import InputError
from tcpmodel.iterables import to_list
from tcpmodel.problems import Problem
from tcpmodel.solving.backends import Backend, backend_named, solver_names
from tcpmodel.solving.backends.presets import PAPERS, PRESET
from tcpmodel.solving.request import start_from
from tcpsolvers import Array

type Solvers = Sequence[str] | Mapping[str, str | tuple[str, Mapping[str, Any]]]

_EXAMPLE = '{"ours": "huber", "published": ("huber", {"preset": "paper"})}'


@dataclass(frozen=True)
class Entrant:
    """A solver with one setting of its options, and the label under which its runs are shown."""

    label: str
    backend: Backend
    options: Mapping[str, Any] = field(default_factory=dict)


def chosen_entrants(
    solvers: Solvers | None, problem: Problem | None, via: str | None
) -> list[Entrant]:
    """Return the entrants that the user names, or else all that suit `problem` and `via`."""
    if solvers is None:
        everyone = map(backend_named, solver_names(problem))
        return [Entrant(b.name, b) for b in everyone if via in (None, *b.vias)]
    if isinstance(solvers, Mapping):
        entrants = [_labelled(label, choice) for label, choice in solvers.items()]
    else:
        entrants = _listed([solvers] if isinstance(solvers, str) else to_list(solvers, "solvers"))
    if not entrants:
        raise InputError("The list of solvers is empty.")
    return entrants


def _labelled(label: Any, choice: Any) -> Entrant:
    """Return the entrant for one item of a dict of solvers."""
    if not isinstance(label, str) or not label.strip():
        raise InputError(f"A solver's label must be text that is not blank, not {label!r}.")
    match choice:
        case str():
            return Entrant(label, backend_named(choice))
        case (str(name), Mapping() as options):
            return Entrant(label, backend_named(name), options)
    raise InputError(
        f"The label {label!r} needs a solver's name, or a name and its options, as in {_EXAMPLE}."
    )


def _listed(names: list[Any]) -> list[Entrant]:
    """Return an entrant for each name in a list. A repeated one runs once, with a warning."""
    if any(isinstance(name, tuple | list | Mapping) for name in names):
        raise InputError(f"A list of solvers holds names only. For options, write {_EXAMPLE}.")
    backends = [backend_named(name) for name in names]
    for name, count in Counter(backend.name for backend in backends).items():
        if count > 1:
            warnings.warn(
                f"{name} is listed {count} times, but runs once. To compare settings of it, give "
                f'each a label: {{"a": "{name}", "b": ("{name}", options)}}, or in a command '
                f"--solvers a={name},b={name}.",
                stacklevel=4,
            )
    return list({backend.name: Entrant(backend.name, backend) for backend in backends}.values())


def with_options(entrants: list[Entrant], options: Any) -> list[Entrant]:
    """Return the entrants with the argument `options` added, which goes by their labels.

    A shared preset goes to all that have a paper, unless they have one of their own.
    """
    given, shared = options or {}, {}
    if isinstance(given, Mapping) and isinstance(given.get(PRESET), str):
        given = dict(given)
        shared = {PRESET: given.pop(PRESET)}
    if not isinstance(given, Mapping) or not all(isinstance(v, Mapping) for v in given.values()):
        raise InputError('options must map solvers to their options: {"sqp": {"rho": 0.3}}.')
    labels = [entrant.label for entrant in entrants]
    if strangers := [label for label in given if label not in labels]:
        raise InputError(
            f"There are options for {strangers[0]!r}, which is not among the solvers: "
            f"{', '.join(labels)}."
        )

    def all_options(entrant: Entrant) -> dict[str, Any]:
        preset = shared if entrant.backend.name in PAPERS else {}
        return {**preset, **entrant.options, **given.get(entrant.label, {})}

    return [replace(entrant, options=all_options(entrant)) for entrant in entrants]


def described(entrants: list[Entrant]) -> dict[str, Any]:
    """Return the settings that say who takes part. "labels" is there only if some are no names."""
    labels = {e.label: e.backend.name for e in entrants if e.label != e.backend.name}
    return {
        "solvers": [entrant.label for entrant in entrants],
        "options": {e.label: dict(e.options) for e in entrants if e.options},
    } | ({"labels": labels} if labels else {})


def given_start(x0: Any, problem: Problem) -> Array | None:
    """Return the point z for the argument x0, or None if there is none.

    It is a point, a number for all variables, or a function of the problem that returns either.
    """
    if x0 is None:
        return None
    if callable(x0) and (x0 := x0(problem)) is None:
        raise InputError("The function x0 must return a start, but it returned None.")
    return start_from(x0, problem)
