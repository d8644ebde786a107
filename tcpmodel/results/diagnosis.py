"""Why a solve ended as it did, as data, and the words in which each interface says it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

from tcpsolvers import Stop

CAUSES = {
    Stop.CONVERGED: "met its own stopping test at a point that the verifier rejects",
    Stop.ITERATION_LIMIT: "reached the iteration limit",
    Stop.STALLED: "stalled",
    Stop.DIVERGED: "diverged",
    Stop.INFEASIBLE: "stopped at a point of local infeasibility",
    Stop.LOCAL_MINIMUM: "stopped at a local minimum with a positive gap",
    Stop.TIME_LIMIT: "reached the time limit",
    Stop.INTERRUPTED: "was interrupted",
    Stop.FAILED: "failed",
    Stop.UNAVAILABLE: "is unavailable",
    Stop.CLAIMS_NONE: "claims, without a proof, that there is no solution",
}


class Advice(Enum):
    """Something that a user can try after a failure."""

    MORE_ITERATIONS = auto()
    MORE_TIME = auto()
    POLISH = auto()
    MORE_STARTS = auto()
    OTHER_SEED = auto()
    OTHER_START = auto()
    AUTO = auto()
    SOLVE_ALL = auto()


type Wording = Mapping[Advice, str]

IN_PYTHON: Wording = {
    Advice.MORE_ITERATIONS: "a larger max_iter",
    Advice.MORE_TIME: "a larger time_limit",
    Advice.POLISH: "polish=True",
    Advice.MORE_STARTS: "multistart(problem, starts=...) with more starts",
    Advice.OTHER_SEED: "another seed",
    Advice.OTHER_START: "another x0",
    Advice.AUTO: 'solver="auto"',
    Advice.SOLVE_ALL: "solve_all, which can tell whether there is a solution",
}
IN_A_COMMAND: Wording = {
    Advice.MORE_ITERATIONS: "a larger --max-iter",
    Advice.MORE_TIME: "a larger --time-limit",
    Advice.POLISH: "leaving out --no-polish",
    Advice.MORE_STARTS: "--starts with more starts",
    Advice.OTHER_SEED: "another --seed",
    Advice.OTHER_START: "another --x0",
    Advice.AUTO: "--solver auto",
    Advice.SOLVE_ALL: "--all, which can tell whether there is a solution",
}
IN_PYOMO: Wording = {
    Advice.MORE_ITERATIONS: "a larger max_iter",
    Advice.MORE_TIME: "a larger time_limit",
    Advice.POLISH: "the option polish=True",
    Advice.OTHER_SEED: "another seed",
    Advice.OTHER_START: "other initial values",
    Advice.AUTO: 'SolverFactory("tcpmodel")',
}
IN_AMPL: Wording = {**IN_PYOMO, Advice.POLISH: "polish=1", Advice.AUTO: "solver=auto"}


@dataclass(frozen=True)
class Miss:
    """A row that does not hold, by its name, and the amount by which it is off."""

    name: str
    amount: float
    variable: str = ""  # names the row's variable, if the row itself has only a number

    def __str__(self) -> str:
        owner = f"; the row of {self.variable}" if self.variable else ""
        return f"{self.name} (off by {self.amount:.3g}{owner})"


@dataclass(frozen=True)
class Diagnosis:
    """The cause of an outcome, what to try next, and the rows that are furthest from holding.

    The cause and the remarks are sentences that are true in every interface.
    """

    cause: str
    advice: tuple[Advice, ...] = ()
    worst_rows: tuple[Miss, ...] = ()
    remarks: tuple[str, ...] = ()

    def with_remark(self, remark: str) -> Diagnosis:
        """Return the diagnosis with one more sentence at its end."""
        return replace(self, remarks=(*self.remarks, remark))

    def worded(self, wording: Wording = IN_PYTHON) -> str:
        """Return the message. Advice for which the interface has no words is left out."""
        options = [wording[advice] for advice in self.advice if advice in wording]
        sentences = [self.cause]
        if len(options) > 2:
            sentences.append(f"Try {', '.join(options[:-1])}, or {options[-1]}.")
        elif options:
            sentences.append(f"Try {' or '.join(options)}.")
        if self.worst_rows:
            sentences.append(f"Furthest from holding: {', '.join(map(str, self.worst_rows))}.")
        return " ".join(filter(None, [*sentences, *self.remarks]))


ACCEPTED = Diagnosis("The verifier accepts the point.")
NO_DIAGNOSIS = Diagnosis("")
