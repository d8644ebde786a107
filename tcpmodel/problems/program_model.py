"""The model of a program."""

from functools import cached_property
from typing import Any

import numpy as np

from tcpmodel.errors import InputError
from tcpmodel.problems.model import Model
from tcpmodel.problems.program_part import ProgramPart
from tcpsolvers import Array, Scaling


class ProgramModel(Model):
    """A program's variables, bounds and starts. What is solved and judged is its part `program`."""

    program: ProgramPart

    def __init__(self, program: ProgramPart) -> None:
        self.program = program
        super().__init__(program.gradient, program.bounds, tuple(program.variables))

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling(np.fmax(1, np.abs(self.program.guess)), np.ones(self.size))

    def own_errors(self, z: Array) -> Array:
        """Return infinite errors, since a point without its multipliers cannot be judged."""
        return np.full(len(z), np.inf)

    def as_given(self, x: Any, eigenvalue: float | None) -> Array:
        raise InputError("A Program has no map F. `symbolic` gives its objective and constraints.")

    def default_start(self) -> Array:
        guess = self.program.guess
        return self.domain.project(np.where(np.isfinite(guess), guess, 1))
