"""`solve_all` against PHCpack and Gambit. A peer that is not installed is passed over."""

import multiprocessing
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import tcpmodel as tm
from benchmarks.matrices import is_equilibrium
from benchmarks.measuring import Row, faster, require, timed
from benchmarks.peers import Array

GAMBIT_SECONDS = 60


def against_phcpack() -> Iterator[Row]:
    rng, name = np.random.default_rng(0), "all solutions, normal TCP, order 4, n = 5"
    A, q = rng.normal(size=(5,) * 4), rng.normal(size=5)
    ours, found = timed(lambda: tm.solve_all(tm.TCP(A, q)), 3)
    yield Row(name, f"{len(found)} solutions, {found.completeness}, in {ours:.2f} s")
    if not shutil.which("phc"):
        yield Row(name, "PHCpack (phc) is not installed")
        return
    formulation = tm.symbolic(tm.TCP(A, q))
    rows = [(x * F).expand() for x, F in zip(formulation.variables, formulation.F, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text("5\n" + "".join(f"{row};\n" for row in rows))
        command = ["phc", "-b", "in", "out"]
        theirs, _ = timed(lambda: subprocess.run(command, cwd=folder, check=True), 1)
        roots = _roots_by_phcpack(Path(folder, "in").read_text(), formulation.variables)
    misses = [np.abs(roots - result.x).max(axis=1).min() for result in found]
    require(max(misses) < 1e-6, "phc -b")
    yield faster(name, ours, "phc -b", theirs, 10)


def _roots_by_phcpack(text: str, variables: Any) -> Array:
    """It adds them to its input file, with a line "x : real imaginary" for each coordinate."""
    lines = (re.findall(rf"^ *{x} : +(\S+) +(\S+)", text, re.MULTILINE) for x in variables)
    return np.array([[complex(float(a), float(b)) for a, b in own] for own in lines]).T


def whole_spectrum() -> Iterator[Row]:
    A = np.random.default_rng(0).normal(size=(7,) * 4)
    seconds, found = timed(lambda: tm.solve_all(tm.TEiCP(A, "H")), 1)
    measured = f"{len(found)} eigenpairs, {found.completeness}, in {seconds:.1f} s"
    met = seconds < 60 and found.completeness != "unknown"
    yield Row("whole H-spectrum, normal, order 4, n = 7", measured, "60 s", met)


def against_gambit() -> Iterator[Row]:
    for n, seed in product((3, 4), range(3)):
        payoffs, repeats = tm.random_problem("game", 3, n, seed=seed).payoffs, 5 if n == 3 else 1
        ours, found = timed(lambda payoffs=payoffs: tm.solve_all(tm.Game(payoffs)), repeats)
        name = f"all equilibria, {n}x{n}x{n}, seed {seed}"
        require(all(is_equilibrium(payoffs, result.strategies) for result in found), name)
        measured = f"{len(found)} equilibria, {found.completeness}, in {ours:.3f} s; "
        if not find_spec("pygambit"):
            yield Row(name, measured + "pygambit is not installed")
        elif (answer := _by_gambit(payoffs, repeats)) is None:
            yield Row(name, measured + f"enumpoly stopped after {GAMBIT_SECONDS} s")
        else:
            theirs, right = answer
            target = ("3 times its time", ours <= 3 * theirs) if n == 3 else ()
            yield Row(name, measured + f"enumpoly {right} right ones in {theirs:.3f} s", *target)


def _enumpoly(payoffs: list[Array], repeats: int) -> tuple[float, int]:
    import pygambit

    game = pygambit.Game.from_arrays(*payoffs)
    seconds, listed = timed(lambda: pygambit.nash.enumpoly_solve(game), repeats)
    profiles = (
        [np.array([float(profile[s]) for s in player.strategies]) for player in game.players]
        for profile in listed.equilibria
    )
    return seconds, sum(is_equilibrium(payoffs, strategies, 1e-5) for strategies in profiles)


def _by_gambit(payoffs: list[Array], repeats: int) -> tuple[float, int] | None:
    """In a process of its own, which can be stopped."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_enumpoly, [payoffs, repeats]).get(GAMBIT_SECONDS)
        except multiprocessing.TimeoutError:
            return None
