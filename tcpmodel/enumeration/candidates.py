"""What an enumeration yields."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from tcpmodel.enumeration.numeric import Knowledge
from tcpsolvers import Array


@dataclass
class Enumeration:
    """Candidate points, and how far they are known to be all."""

    points: Array
    proved: Array  # which of the points are solutions for certain, and distinct
    knowledge: Knowledge = Knowledge.PROVED
    continuum: bool = False  # a continuum of solutions is proved to exist
    sampled: bool = False  # some continuum is given by samples, and not by its extreme points
    unbounded: bool = False  # if so, `points` also has a point along each unbounded direction
    doubts: Counter[str] = field(default_factory=Counter)  # supports left open, by cause

    @classmethod
    def empty(cls, size: int) -> Enumeration:
        """Return an enumeration with no points of `size` variables, marked as proved complete."""
        return cls(np.empty((0, size)), np.empty(0, bool))

    @classmethod
    def of_proved(cls, points: Array, continuum: bool = False) -> Enumeration:
        """Return an enumeration whose points are all proved solutions, marked as complete."""
        return cls(points, np.ones(len(points), bool), continuum=continuum)

    @property
    def is_extreme(self) -> bool:
        """Whether the points are all the extreme points of a continuum."""
        return self.continuum and not self.sampled and self.knowledge == Knowledge.PROVED

    def leave_open(self, cause: str, supports: int = 1) -> Enumeration:
        """Record that so many `supports` are undecided, and why. Return self."""
        self.knowledge = Knowledge.OPEN
        self.doubts[cause] += supports
        return self

    def note_samples(self) -> None:
        """Record that there is a continuum, of which `points` has only samples."""
        self.continuum = self.sampled = True

    def absorb(self, other: Enumeration) -> None:
        """Merge in what is known of `other`, and its doubts, but not its points."""
        self.knowledge = min(self.knowledge, other.knowledge)
        self.continuum |= other.continuum
        self.sampled |= other.sampled
        self.unbounded |= other.unbounded
        self.doubts += other.doubts
