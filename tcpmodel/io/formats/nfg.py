"""Gambit's strategic games (.nfg), in the payoff form and the outcome form. Payoffs are exact."""

import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from math import prod

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic.numbers import Number, parse_number
from tcpmodel.errors import InputError
from tcpmodel.problems import Game

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[{}"]|[^\s,{}"]+', re.DOTALL)


def read_nfg(text: str) -> Game:
    """Return the game in the text of a Gambit .nfg file, or raise InputError."""
    tokens = _Tokens(text)
    for expected in (("NFG",), ("1",), ("R", "D")):
        if tokens.next.upper() not in expected:
            raise tokens.unexpected("the header NFG 1 R")
        tokens.take()
    title, players = tokens.label(), tokens.count_labels()
    tokens.expect("{")
    shape = []
    while tokens.next != "}":
        shape.append(tokens.count_labels() if tokens.next == "{" else tokens.whole("a count"))
    if len(shape) != players or not shape or 0 in shape:
        raise tokens.error(f"there are {players} players, but the strategy counts are {shape}")
    tokens.take()
    limits.require("The number of players", players, limits.ORDER - 1)
    limits.require("The number of payoffs", players * prod(shape), limits.SPARSE_ENTRIES)
    comment = tokens.label() if tokens.next.startswith('"') else ""

    values = _by_outcomes(tokens, players) if tokens.next == "{" else tokens.numbers_until("")
    if len(values) != players * prod(shape):
        raise tokens.error(
            f"a {'x'.join(map(str, shape))} game needs {players * prod(shape)} payoffs, "
            f"but the file gives {len(values)}"
        )
    payoffs = np.array(values, object).reshape((players, *shape), order="F")
    return Game(list(payoffs), name=title or None, source=comment or None)


def _by_outcomes(tokens: _Tokens, players: int) -> list[Fraction]:
    """Read the outcome form, and return the payoffs in the order of the payoff form."""
    outcomes = [[Fraction(0)] * players]  # number 0 is the null outcome
    for _ in tokens.items():
        tokens.expect("{")
        tokens.label()
        outcomes.append(tokens.numbers_until("}"))
        if len(outcomes[-1]) != players:
            raise tokens.error(f"an outcome has {len(outcomes[-1])} payoffs for {players} players")
        tokens.take()
    values = []
    while tokens.next:
        number = tokens.whole("the number of an outcome")
        if number >= len(outcomes):
            raise tokens.error(f"there is no outcome {number}; the last is {len(outcomes) - 1}")
        values += outcomes[number]
    return values


class _Tokens:
    """The tokens of an .nfg file. `next` is the one to be taken, and is empty at the end."""

    def __init__(self, text: str) -> None:
        self._text, self._matches = text, _TOKEN.finditer(text)
        self.next, self._place = "", 0
        self.take()

    def take(self) -> str:
        """Return the token `next`, and move on to the one after it."""
        taken, match = self.next, next(self._matches, None)
        self.next, self._place = (match[0], match.start()) if match else ("", self._place)
        return taken

    def error(self, cause: str) -> InputError:
        """Return, without raising it, an InputError that names the current line and the cause."""
        line = self._text.count("\n", 0, self._place) + 1
        return InputError(f"line {line}: {cause}.")

    def unexpected(self, wanted: str) -> InputError:
        """Return, without raising it, an InputError that says what was wanted and found."""
        found = repr(self.next[:40]) if self.next else "the end of the file"
        return self.error(f"expected {wanted}, but found {found}")

    def expect(self, token: str) -> None:
        """Take the next token if it is the given one, or raise InputError."""
        if self.next != token:
            raise self.unexpected(token)
        self.take()

    def label(self) -> str:
        """Take a quoted label, and return its text."""
        if len(self.next) < 2 or self.next[0] != '"':
            raise self.unexpected("a label in double quotes")
        return re.sub(r'\\(["\\])', r"\1", self.take()[1:-1])

    def items(self) -> Iterator[None]:
        """Take the braces of a list, and yield before each item, which the caller must take."""
        self.expect("{")
        while self.next != "}":
            yield
        self.take()

    def count_labels(self) -> int:
        """Take a list of labels in braces, and return its length."""
        return len([self.label() for _ in self.items()])

    def whole(self, what: str) -> int:
        """Take the next token as a whole number >= 0, or raise InputError, asking for `what`."""
        if not (self.next.isdecimal() and len(self.next) < 20):
            raise self.unexpected(what)
        return int(self.take())

    def numbers_until(self, end: str) -> list[Fraction]:
        """Take and return the payoffs up to the token `end`, which is not taken."""
        values = []
        while self.next != end:
            try:
                values.append(parse_number(self.next, "a payoff"))
            except InputError:
                raise self.unexpected("a payoff") from None
            self.take()
        return values


def _payoff(value: Number) -> str:
    """Return a payoff as text without an exponent, whose plus sign Gambit refuses."""
    return format(Decimal(repr(value)), "f") if isinstance(value, float) else str(value)


def write_nfg(game: Game) -> str:
    """Return a game as the text of a Gambit .nfg file that lists the payoffs."""

    def label(text: str | None) -> str:
        return '"' + re.sub(r'(["\\])', r"\\\1", text or "") + '"'

    model = game._model
    players = " ".join(label(f"Player {p + 1}") for p in range(model.game.players))
    header = (
        f"NFG 1 R {label(game.name)} {{ {players} }} {{ {' '.join(map(str, model.game.shape))} }}"
    )
    columns = [
        np.array(u.numbers(), object).reshape(model.game.shape).ravel("F")
        for u in model.game.payoffs
    ]
    rows = (" ".join(map(_payoff, profile)) for profile in zip(*columns, strict=True))
    return "\n".join([header, label(game.source), "", *rows]) + "\n"
