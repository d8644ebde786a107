"""The distinct permutations of an index, for symmetric tensors."""

from collections import Counter
from collections.abc import Iterator
from math import factorial, prod

type Index = tuple[int, ...]


def orbit_size(index: Index) -> int:
    """Return the number of distinct permutations of an index."""
    return factorial(len(index)) // prod(map(factorial, Counter(index).values()))


def orbit(index: Index) -> Iterator[Index]:
    """Yield the distinct permutations of an index, in lexicographic order."""
    if not index:
        yield ()
    for first in sorted(set(index)):
        place = index.index(first)
        for rest in orbit(index[:place] + index[place + 1 :]):
            yield (first, *rest)
