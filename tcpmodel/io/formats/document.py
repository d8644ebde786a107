"""The problem file, in JSON or TOML: the keys are the same, in any letter case."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Number, Reals, real_number
from tcpmodel.errors import InputError, unknown
from tcpmodel.io.formats import implicit_parts, kinds
from tcpmodel.io.formats.coordinates import listed_entries, plain, tensor_from_list
from tcpmodel.io.formats.options import MIN_VALUES, OPTION_NAMES, ReadOptions, within
from tcpmodel.maps.expressions.formulas import number_or_formula, split_formulas
from tcpmodel.problems import Agent, Problem
from tcpmodel.tensors.tensor import Tensor, as_tensor, storage, wrap

REMARKS = ("source", "description", "note", "comment")  # all are kept as the problem's source
PROBLEM_KEYS = ("format", "kind", "name", "parameters", *REMARKS, *kinds.PARTS)
AGENT_KEYS = ("name", "variables", "minimize", "maximize", "constraints", "lower", "upper")
TENSOR_KEYS = ("format", "order", "dim", "entries", "symmetric", "base", "duplicates")
CONTENTS = ("entries", "edges", "factors")  # a tensor is the sum of those that it has

type Linked = Callable[[str, ReadOptions], Any]  # reads another file, named relative to this one


@dataclass(frozen=True)
class DocumentReader:
    """A reader of parsed JSON or TOML, with callbacks that read the files which it links to."""

    options: ReadOptions
    linked_tensor: Linked
    linked_vector: Linked
    parameters: Collection[str] = ()

    def problem(self, document: Any, kind: str | None) -> Problem:
        """Return the problem in a document. `kind` overrides the kind that it states."""
        if is_tensor_document(document):
            document = {"A": document}
        fields = _fields(document, PROBLEM_KEYS)
        present = [part for part in kinds.PARTS if part in fields]
        kind = kinds.choose_kind(kind or fields.get("kind"), present)
        used = kinds.parts_for(kind, present)
        if extra := [part for part in present if part not in used]:
            raise InputError(f"A problem of kind {kind} has no {extra[0]}; is the kind right?")
        values = fields.get("parameters", {})
        if not isinstance(values, dict):
            raise InputError('"parameters" must give a value for each name, as in {"a": 2}.')
        values = {key.strip(): _number(v, f"The parameter {key}") for key, v in values.items()}
        parts: dict[str, Any] = {"parameters": values}
        for part in used:
            with within(f'"{part}"'):
                parts[part] = replace(self, parameters=values)._part(part, fields[part])
        source = "; ".join(_text(fields[key], key) for key in REMARKS if key in fields)
        name = _text(fields["name"], "name") if "name" in fields else None
        return kinds.assemble(kind, parts, name, source or None)

    def _part(self, part: str, value: Any) -> Any:
        """Read the value of one part of a problem, such as A or q."""
        if part in ("A", "B", "C"):
            return value if part == "B" and isinstance(value, str) else self.tensor(value)
        if part == "tensors":
            if not isinstance(value, dict):
                raise InputError(
                    'Expected a tensor for each power of λ, as in {"0": ..., "2": ...}.'
                )
            tensors = {_whole(k, "A power of λ"): self.tensor(T) for k, T in value.items()}
            if len(tensors) < len(value):
                raise InputError("A power of λ is given twice.")
            return tensors
        if part == "q" and isinstance(value, dict):
            return self._linked(value, self.linked_vector)
        if part == "variables":
            return [_text(name, "A variable").strip() for name in _as_list(value)]
        if part in ("constraints", "shared", "conditions") and isinstance(value, dict):
            return {name: _text(text, name) for name, text in value.items()}
        if part == "agents":
            return [self._agent(agent) for agent in _as_list(value)]
        return _without_booleans(value)

    def _agent(self, value: Any) -> Agent:
        fields = _fields(value, AGENT_KEYS, "an agent: an object with variables and an objective")
        name = _text(fields.pop("name"), "name") if "name" in fields else None
        parts = {key: self._part(key, item) for key, item in fields.items()}
        return Agent(parts.pop("variables", []), **parts, name=name)

    def tensor(self, value: Any) -> Tensor:
        """Read a tensor from a nested list, a linked file, or entries, edges and factors."""
        if isinstance(value, list):
            numbers, formulas = split_formulas(
                _without_booleans(value), self.parameters, "The tensor"
            )
            tensor = as_tensor(numbers, "The tensor")
            return tensor + Tensor.from_entries(formulas, tensor.dim) if formulas else tensor
        if isinstance(value, dict) and any(key.strip().lower() == "file" for key in value):
            return as_tensor(self._linked(value, self.linked_tensor), "The tensor")
        what = "a tensor: an object with entries, or a nested list"
        fields = _fields(value, TENSOR_KEYS + implicit_parts.KEYS, what)
        if not fields.keys() & CONTENTS:
            raise InputError('The key "entries" is missing; or else "edges" or "factors".')
        order, dim = (_whole(fields[k], k, 1) if k in fields else None for k in ("order", "dim"))
        parts = self._implicit(fields, dim)
        if parts:
            wanted = order or parts[0].order, dim or parts[0].dim
            if (found := (parts[0].order, parts[0].dim)) != wanted:
                raise InputError(f"The order and dimension are {found}, but are given as {wanted}.")
            order, dim = wanted
        parts += [self._listed(fields, order, dim)] if "entries" in fields else []
        total = sum(parts[1:], parts[0])
        if "names" not in fields:
            return total
        names = [_text(name, "A name") for name in _as_list(fields["names"])]
        return implicit_parts.with_names(total, names)

    def _implicit(self, fields: dict[str, Any], dim: int | None) -> list[Tensor]:
        """Return a tensor for the edges and one for the factors, as far as they are given."""
        parts = []
        if "edges" in fields:
            edges, weights = (_without_booleans(fields.get(key)) for key in ("edges", "weights"))
            base = self._options(fields, ("base",)).base
            parts.append(implicit_parts.read_edges(_as_list(edges), weights, dim, int(base != 0)))
        elif "weights" in fields:
            raise InputError('"weights" are those of "edges", which are missing.')
        if "factors" in fields:
            own = _fields(fields["factors"], ("weights", "matrices"))
            if len(own) < 2:
                raise InputError('"factors" needs "weights" and "matrices".')
            weights, matrices = (_without_booleans(own[key]) for key in ("weights", "matrices"))
            parts.append(Tensor.from_factors(weights, matrices))
        return parts

    def _listed(self, fields: dict[str, Any], order: int | None, dim: int | None) -> Tensor:
        """Return the tensor of the list under "entries"."""
        rows = [_as_list(row) for row in _as_list(fields["entries"])]
        order = order or (max(len(rows[0]) - 1, 2) if rows else None)
        entries = []
        for k, row in enumerate(rows):
            place = f"entry {k + 1}"
            if len(row) - 1 != order:
                raise InputError(f"{place} has {len(row)} items, not {order} indices and a value.")
            index = tuple(_whole(i, f"An index of {place}") for i in row[:-1])
            entries.append(
                (index, number_or_formula(_without_booleans(row[-1]), self.parameters, place))
            )
        symmetric = str(fields.get("symmetric", False)).strip().lower()
        if symmetric not in ("true", "false", "1", "0"):
            raise InputError(f'"symmetric" must be true or false, not {fields["symmetric"]!r}.')
        return tensor_from_list(
            entries,
            lambda k: f"entry {k + 1}",
            self._options(fields, ("base", "duplicates")),
            order=order,
            dim=dim,
            symmetric=symmetric in ("true", "1"),
        )

    def _linked(self, value: Any, read: Linked) -> Any:
        """Read the file that an object {"file": ...} names, with the options given beside it."""
        fields = _fields(value, ("file", *OPTION_NAMES))
        return read(_text(fields.get("file"), "file"), self._options(fields, OPTION_NAMES))

    def _options(self, fields: dict[str, Any], names: Collection[str]) -> ReadOptions:
        """Return the reading options, updated by those fields that are among `names`."""
        given = {
            name: _whole(value, name) if name in MIN_VALUES else _text(value, name)
            for name, value in fields.items()
            if name in names
        }
        return replace(self.options, variable=None).updated(given)


def is_tensor_document(document: Any) -> bool:
    """Return whether a parsed document is one tensor rather than a problem."""
    keys = {key.strip().lower() for key in document} if isinstance(document, dict) else set()
    return isinstance(document, list) or bool(keys & set(CONTENTS))


def _fields(
    value: Any, known: Collection[str], what: str = "an object with keys"
) -> dict[str, Any]:
    """Return an object's values under the standard spelling of their keys, without nulls."""
    if not isinstance(value, dict):
        raise InputError(f"Expected {what}, not {value!r:.60}.")
    standard = {key.lower(): key for key in known}
    lowered = [(key.strip().lower(), key, item) for key, item in value.items() if item is not None]
    for low, _, item in lowered:  # first, because a newer format may have keys that we lack
        if low == "format":
            kinds.check_format(item)
    fields = {}
    for low, key, item in lowered:
        if low not in standard:
            raise unknown("key", key, known)
        if standard[low] in fields:
            raise InputError(f"The key {standard[low]!r} is given twice, in different letter case.")
        fields[standard[low]] = item
    return fields


def _as_list(value: Any) -> list[Any]:
    """Return the value if it is a list, or raise InputError. Nothing is converted."""
    if not isinstance(value, list):
        raise InputError(f"Expected a list, not {value!r:.60}.")
    return value


def _text(value: Any, what: str) -> str:
    """Return a value as a string, or raise InputError if it is None, a dict or a list."""
    if value is None or isinstance(value, dict | list):
        raise InputError(f"{what} must be text, not {value!r:.60}.")
    return str(value)


def _without_booleans(value: Any, depth: int = 0) -> Any:
    """Return a value unchanged, but refuse it if a Boolean or an object is nested in it."""
    limits.require("The depth of nested lists", depth, limits.ORDER + 1)
    if isinstance(value, bool | dict):
        raise InputError(f"Expected a number or a list, not {value!r:.60}.")
    for item in value if isinstance(value, list) else ():
        if type(item) is not float:
            _without_booleans(item, depth + 1)
    return value


def _number(value: Any, what: str) -> Number:
    """Return a value as a real number, or raise an InputError that calls it `what`."""
    return real_number(_without_booleans(value), what)


def _whole(value: Any, what: str, least: int | None = None) -> int:
    """Return a value as an int, and refuse one that is not whole or is below `least`."""
    number = value if type(value) is int else _number(value, what)
    if number != int(number) or (least is not None and number < least):
        raise InputError(
            f"{what} must be a{' positive' * bool(least)} whole number, not {value!r}."
        )
    return int(number)


def document_of(content: Problem | Tensor) -> dict[str, Any]:
    """Return the plain data that read back as exactly this problem or tensor."""
    if isinstance(content, Tensor):
        return {"format": kinds.format_of(content)} | _sparse(content)
    labels = {"kind": content.kind, "name": content.name, "source": content.source}
    head = {key: label for key, label in labels.items() if label is not None}
    return {"format": kinds.format_of(content)} | head | dict(_written(content._written()))


def _sparse(tensor: Tensor) -> dict[str, Any]:
    """Return a tensor as an object with its sizes, and its entries, edges or factors."""
    head: dict[str, Any] = {"order": tensor.order, "dim": tensor.dim}
    head |= {"names": list(tensor.names)} if tensor.names else {}
    if (stored := implicit_parts.kept_implicit(tensor)) is None:
        return head | {"entries": listed_entries(tensor)}
    parts, rest = implicit_parts.written_parts(stored), listed_entries(wrap(stored.rest))
    return head | dict(_written(parts)) | ({"entries": rest} if rest or not parts else {})


def _written(value: Any) -> Any:
    """Return a value as the lists, dicts, numbers and text that JSON and TOML can hold."""
    if isinstance(value, Tensor):
        stored = storage(value)
        is_array = not (stored.is_sparse or value.names or implicit_parts.kept_implicit(value))
        return _written(stored.values) if is_array else _sparse(value)
    if isinstance(value, Reals):
        return np.array([*map(plain, value.numbers())], object).reshape(value.floats.shape).tolist()
    if isinstance(value, dict):
        return {str(key): _written(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_written(item) for item in value]
    return value if isinstance(value, str) else plain(value)
