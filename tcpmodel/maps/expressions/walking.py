"""Walking a tree of expressions that may be deeper than Python's stack."""

from collections.abc import Callable, Iterable
from typing import Any


def walk_deeply[T](
    root: Any, visit: Callable[[Any], T], arguments: Callable[[Any], Iterable[Any]]
) -> T:
    """Return `visit(root)`, even for a tree too deep for recursion.

    `visit` must recurse, which is fastest, and remember what it has visited. If that overflows the
    stack, it is called on the tree from the leaves up, so that it finds each argument already
    visited.
    """
    try:
        return visit(root)
    except RecursionError:
        seen, path = {id(root)}, [(root, iter(arguments(root)))]
    while path:
        for argument in path[-1][1]:
            if id(argument) not in seen:
                seen.add(id(argument))
                path.append((argument, iter(arguments(argument))))
                break
        else:
            visit(path.pop()[0])
    return visit(root)
