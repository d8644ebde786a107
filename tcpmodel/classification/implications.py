"""The verdicts so far, and the implications between classes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tcpmodel.classification.verdicts import CLASSES, EVERYWHERE, STRICT, STRONG, Verdict
from tcpmodel.classification.witnesses import ROUNDED, witnessed

type Rules = list[tuple[tuple[str, ...], str]]  # premises and a conclusion

IMPLICATIONS: Rules = [
    (("positive_definite",), "positive_semidefinite"),
    (("positive_definite",), "strictly_copositive"),
    (("positive_definite",), "P"),
    (("positive_semidefinite",), "copositive"),
    (("positive_semidefinite",), "P0"),
    (("P",), "P0"),
    (("P",), "strictly_semipositive"),
    (("strictly_copositive",), "copositive"),
    (("strictly_copositive",), "strictly_semipositive"),
    ((STRONG,), "strictly_semipositive"),
    (("monotone",), "copositive"),
    # If d'F(y + t d) is constant for t in [0, 1], its leading coefficient A d^m is zero.
    (("monotone", "positive_definite"), STRICT),
    ((STRICT,), "monotone"),
    ((STRICT,), STRONG),
    ((STRICT,), "strictly_copositive"),
    ((EVERYWHERE,), "monotone"),
    ((EVERYWHERE,), "positive_semidefinite"),
    (("nonnegative",), "copositive"),
    (("symmetric", "strictly_semipositive"), "strictly_copositive"),
    (("symmetric", "P"), "positive_definite"),
    (("z_function", "S"), "strictly_semipositive"),
    (("Z",), "z_function"),
]
AT_ORDER_2: Rules = [
    (("P",), STRONG),
    (("positive_semidefinite",), "monotone"),
    (("positive_semidefinite",), EVERYWHERE),
    (("monotone",), EVERYWHERE),
    ((STRICT,), "positive_definite"),
]
# A witness against a listed class also refutes the key. A single point x becomes the pair (x, 0).
REFUTED_WITH = {
    STRICT: ("monotone", STRONG, "strictly_copositive", "copositive", "strictly_semipositive"),
    EVERYWHERE: ("monotone", "positive_semidefinite", "copositive", "P0"),
}
# These conclusions have witnesses, which are worth a search before the implication is used.
LAST_RESORT: Rules = [(("strictly_semipositive",), "S"), (("S",), "S0"), (("copositive",), "S0")]


class KnownClasses:
    """The verdicts on one tensor so far, with the classes that they imply."""

    def __init__(self, order: int) -> None:
        self.verdicts: dict[str, Verdict] = {}
        self.rules = IMPLICATIONS + (AT_ORDER_2 if order == 2 else [])

    def wants(self, name: str) -> bool:
        """Return whether the class has no verdict yet."""
        return name not in self.verdicts

    def holds(self, name: str) -> bool:
        """Return whether the class is proved so far. False means refuted or undecided."""
        return bool(self.verdicts.get(name))

    def enter(self, verdicts: Mapping[str, Verdict]) -> None:
        """Record verdicts and the classes that they imply. The first verdict on a class stands."""
        self.verdicts = {**verdicts, **self.verdicts}
        for name, weaker in REFUTED_WITH.items():
            for verdict in (verdicts[other] for other in weaker if other in verdicts):
                if self.wants(name) and verdict.holds is False and verdict.witness is not None:
                    self.verdicts[name] = _inherited(name, verdict)
        for premises, conclusion in self.rules:
            if self.wants(conclusion) and all(map(self.holds, premises)):
                self.enter({conclusion: Verdict(True, f"follows from {' and '.join(premises)}")})

    def close(self, why_undecided: str) -> dict[str, Verdict]:
        """Return a verdict for every class, after adding all that implication alone can give.

        This changes the recorded verdicts. A class still open gets the reason `why_undecided`.
        """
        self.rules += LAST_RESORT
        self.enter({})
        for _ in CLASSES:
            for premises, conclusion in self.rules:
                lacking = [premise for premise in premises if not self.holds(premise)]
                refuted = not self.wants(conclusion) and not self.holds(conclusion)
                if refuted and len(lacking) == 1 and lacking[0] not in REFUTED_WITH:
                    self.enter({lacking[0]: Verdict(False, f"it would imply {conclusion}")})
        return {name: self.verdicts.get(name, Verdict(None, why_undecided)) for name in CLASSES}


def _inherited(name: str, weaker: Verdict) -> Verdict:
    """Return the verdict that refutes the named class by the witness against a weaker one."""
    x = weaker.witness
    verdict = witnessed(name, x if isinstance(x, tuple) else (x, np.zeros(len(x))))
    return (
        replace(verdict, reason=verdict.reason + ROUNDED) if ROUNDED in weaker.reason else verdict
    )
