"""A digest of what a user's solver would compute, which is the same in every process.

It covers bytecode, default arguments, closures, the state of objects, and the global names that the
code uses, all recursively. Code from a library counts by its name alone.
"""

import dis
import hashlib
import random
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from tcpmodel.harness.selection import fingerprint
from tcpmodel.problems import Problem

MAX_DEPTH = 100  # An object behind this many references counts by its type alone.
_LIBRARY_DIRECTORIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_OWN_PACKAGES = ("tcpmodel", "tcpsolvers")
_RANDOM_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def compute_code_fingerprint(solver: Any, options: Iterable[Any]) -> str:
    """Return the digest of a callable, together with the option values that are callable."""
    package = str(getattr(solver, "__module__", None)).partition(".")[0]
    return _Hasher(package).compute_digest([solver, *filter(callable, options)]).hex()[:16]


class _Hasher:
    """One traversal. `solver_package` is the user's code even if it is installed as a library."""

    def __init__(self, solver_package: str) -> None:
        self._solver_package = solver_package
        self._depth = 0
        # Each entry holds its object too, so that no temporary object can reuse the id.
        self._digests: dict[int, tuple[Any, bytes]] = {}

    def compute_digest(self, value: Any) -> bytes:
        """Return the digest of a value's type and content."""
        if id(value) in self._digests:
            return self._digests[id(value)][1]
        digest = hashlib.sha256(type(value).__qualname__.encode())
        if isinstance(value, bytes | bytearray):
            digest.update(value)
        elif isinstance(value, int):
            digest.update(hex(value).encode())
        elif value is None or isinstance(value, str | float | complex):
            digest.update(ascii(value).encode())
        elif self._depth < MAX_DEPTH:
            self._digests[id(value)] = value, b"cycle"
            self._depth += 1
            parts = [self.compute_digest(part) for part in self._list_parts(value)]
            self._depth -= 1
            digest.update(b"".join(sorted(parts) if isinstance(value, set | frozenset) else parts))
            self._digests[id(value)] = value, digest.digest()
        return digest.digest()

    def _list_parts(self, value: Any) -> Iterable[Any]:
        """Return the values that determine how `value` behaves."""
        if type(value) in (list, tuple, set, frozenset):
            return list(value)
        match value:
            case dict() if type(value) is dict:
                return list(value.items())
            case np.ndarray() if not value.dtype.hasobject:
                return [value.dtype.str, value.shape, value.tobytes()]
            case CodeType():
                return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
            case FunctionType():
                return list(self._iterate_function_parts(value))
            case MethodType():
                return [value.__func__, value.__self__]
            case property():
                return [value.fget]
            case ModuleType():
                return [value.__name__]
            case type():
                return self._list_class_parts(value)
            case Problem():  # Its attributes include caches, which a solve fills.
                return [fingerprint(value)]
        return _list_object_parts(value)

    def _iterate_function_parts(self, function: FunctionType) -> Iterator[Any]:
        if function.__name__ == "__annotate__":  # It captures a class's generated docstring.
            return
        captured = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # The variable has no value yet.
                captured.append(cell.cell_contents)
        if self._is_library(function.__globals__.get("__name__", "")):
            yield function.__qualname__
            yield from filter(callable, captured)  # A decorator holds the user's function there.
            return
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        yield vars(function)
        instructions = list(_iterate_instructions(function.__code__))
        names = sorted({i.argval for i in instructions if i.opcode in dis.hasname})
        global_names = sorted({i.argval for i in instructions if i.opname == "LOAD_GLOBAL"})
        values = captured + [function.__globals__.get(name) for name in global_names]
        module_ids = set[int]()
        for value in values:  # The loop appends the attributes that it finds in the user's modules.
            yield value
            is_new_module = isinstance(value, ModuleType) and id(value) not in module_ids
            if is_new_module and not self._is_library(value.__name__):
                module_ids.add(id(value))
                values += [vars(value).get(name) for name in names if not name.startswith("__")]
        for instruction in instructions:
            if instruction.opname == "IMPORT_NAME":
                yield self._read_imported_source(instruction.argval)

    def _list_class_parts(self, cls: type) -> list[Any]:
        if self._is_library(cls.__module__):
            return [cls.__qualname__]
        members = [
            (name, member)
            for name, member in vars(cls).items()
            if not name.startswith("__") or (callable(member) and name.endswith("__"))
        ]
        return [cls.__bases__, *members]

    def _read_imported_source(self, module_name: str) -> bytes | None:
        """Return the file of a user's module that a function imports only when it is called."""
        with suppress(ImportError, OSError, ValueError):
            if not self._is_library(module_name.partition(".")[0]):
                spec = find_spec(module_name)
                return Path(spec.origin).read_bytes() if spec and spec.origin else None
        return None

    def _is_library(self, module_name: str) -> bool:
        package = module_name.partition(".")[0]
        if package in sys.stdlib_module_names or package in _OWN_PACKAGES:
            return True
        if package not in (self._solver_package, "__main__"):
            with suppress(ImportError, ValueError):
                spec = find_spec(package)
                return bool(spec and spec.origin and spec.origin.startswith(_LIBRARY_DIRECTORIES))
        return False


def _iterate_instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of a function, and of the functions that are nested in it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _iterate_instructions(constant)


def _list_object_parts(value: Any) -> list[Any]:
    """Return an object's class, the function that it wraps, and the state that pickle stores."""
    if isinstance(value, _RANDOM_GENERATORS):  # Unless seeded, its state differs in each process.
        return []
    try:
        wrapped = getattr(value, "__wrapped__", None)
    except Exception:  # The attribute lookup of a user's class may raise anything.
        wrapped = None
    try:
        state = value.__reduce_ex__(4)
    except Exception:  # It cannot be pickled, as a lock or an open file cannot.
        state = ()
    items = [list(part) if isinstance(part, Iterator) else part for part in state]
    return [type(value), wrapped, *items]
