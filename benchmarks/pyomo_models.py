"""Pyomo models through the plug-in. A time runs from the finished model to its loaded values."""

import gc
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyomo.environ as pyo

import tcpmodel.pyomo  # noqa: F401
from benchmarks.bilevel import Bilevel
from benchmarks.economies import FAMILIES, Economy, storage
from benchmarks.measuring import Row, faster, peak_bytes, timed

RESIDUAL = 1e-8  # of our answers, in Pyomo's arithmetic
DISTANCE = 1e-5  # of anybody's from the known solution; a smoothed one is no closer
PEER_SECONDS = 15
SEEDS, PERTURBED = 3, 10


def _solve(model: Any, solver: str = "tcpmodel") -> bool:
    return bool(pyo.check_optimal_termination(pyo.SolverFactory(solver).solve(model)))


def _is_near(economy: Economy) -> bool:
    return economy.distance() < DISTANCE


def _is_right(economy: Economy) -> bool:
    return economy.residual() < RESIDUAL and _is_near(economy)


def from_poor_starts() -> Iterator[Row]:
    for family, largest in FAMILIES.items():
        sizes, from_ones, from_near = (largest // 8, largest // 2, largest), [], []
        for size in sizes:
            for seed in range(SEEDS):
                economy = family(size, seed)
                from_ones.append(_solve(economy.model) and _is_right(economy))
                for start in range(PERTURBED):
                    economy.start_near(start)
                    from_near.append(_solve(economy.model) and _is_right(economy))
        work = f"{family.__name__}, n = {sizes[0]:,} to {largest:,}"
        yield Row(f"{work}, from ones", _tally(from_ones), "all", all(from_ones))
        yield Row(f"{work}, perturbed", _tally(from_near), "90%", np.mean(from_near) >= 0.9)


def _tally(outcomes: list[bool]) -> str:
    return f"{sum(outcomes)} of {len(outcomes)}"


def _seconds(
    build: Callable[[], Economy],
    solve: Callable[[Economy], object],
    is_right: Callable[[Economy], bool],
    repeats: int,
) -> float | None:
    """From the first of two starts at which the answer is right: ones, or a perturbed solution.

    Each run gets a new model, since a second solve of the same one may skip our set-up.
    """
    for start in (Economy.start_at_ones, partial(Economy.start_near, seed=0)):
        times: list[float] = []
        while len(times) < repeats and sum(times) < PEER_SECONDS / 3:
            start(economy := build())
            gc.collect()
            times.append(timed(partial(solve, economy), 1)[0])
            if not is_right(economy):
                break
        else:
            return float(np.median(times))
    return None


def _our_seconds(build: Callable[[], Economy], repeats: int) -> float:
    seconds = _seconds(build, lambda economy: _solve(economy.model), _is_right, repeats)
    if seconds is None:
        raise RuntimeError(f"{build} is not solved")
    return seconds


def against_casadi() -> Iterator[Row]:
    if not find_spec("casadi"):
        yield Row("economies against CasADi", "skipped: pip install casadi")
        return
    from benchmarks import casadi_peer

    for family, largest in FAMILIES.items():
        # CasADi forms the full Jacobian of a Cournot model, which at 2,500 firms takes too long.
        top = 400 if family.__name__ == "cournot" else largest
        for size in (top // 4, top):
            build = partial(family, size)
            ours = _our_seconds(build, 5)
            times: dict[Any, float] = {}
            for setting in casadi_peer.SETTINGS:
                limit = min([PEER_SECONDS, *times.values()])  # no slower run could count
                run = partial(casadi_peer.solve, setting=setting, seconds=limit)
                if seconds := _seconds(build, run, _is_near, 3):
                    times[setting] = seconds
            work = f"{family.__name__}, n = {len(build().solution):,}"
            if not times:
                yield Row(work, f"{ours:.3f} s; CasADi finds no solution")
                continue
            best = min(times, key=times.__getitem__)
            yield faster(work, ours, f"CasADi ({best})", times[best], 2)


def large_model() -> Iterator[Row]:
    costs = []
    for size in (10_000, 100_000):
        seconds = _our_seconds(partial(storage, size), 3)
        economy = storage(size)
        economy.start_at_ones()
        costs.append((seconds, peak_bytes(partial(_solve, economy.model))))
    (seconds, memory), (time_ratio, memory_ratio) = costs[1], np.divide(costs[1], costs[0])
    measured = (
        f"{time_ratio:.1f} times the time ({seconds:.1f} s), {memory_ratio:.1f} the memory "
        f"({memory / 1e6:.0f} MB)"
    )
    is_linear = time_ratio < 20 and memory_ratio < 12
    yield Row("storage, n = 100,000 against 10,000", measured, "20 and 12 times", is_linear)


def bilevel_programs() -> Iterator[Row]:
    programs = [Bilevel.random(seed) for seed in range(100)]
    optima = [program.optimum() for program in programs]
    for solver in ("tcpmodel", "tcpmodel.sqp"):
        stationary, optimal, times = [], [], []
        for program, optimum in zip(programs, optima, strict=True):
            seconds, success = timed(partial(_solve, model := program.model(), solver), 1)
            v = np.array([variable.value for variable in model.v.values()], float)
            is_feasible = success and program.infeasibility(v) < RESIDUAL
            stationary.append(is_feasible and program.steepest_slope(v) > -1e-6)
            optimal.append(is_feasible and program.objective(v) < optimum + 1e-6)
            times.append(seconds)
        work = f"bilevel programs, {solver}"
        yield Row(f"{work}: feasible and stationary", _tally(stationary), "all", all(stationary))
        measured = f"{_tally(optimal)}, median {np.median(times):.2f} s"
        yield Row(f"{work}: optimal", measured, "85%", np.mean(optimal) >= 0.85)
