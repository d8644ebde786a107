"""How often each back-end solves random problems, all of which have a solution."""

from collections.abc import Iterator

import tcpmodel as tm
from benchmarks.measuring import Row

FAMILIES = ("positive", "planted", "badly-scaled", "normal-eigen", "li-4.7")
SIZES = ((3, 5), (3, 10), (3, 20), (4, 5), (4, 10))
GAME_SIZES = ((2, 5), (2, 20), (3, 2), (3, 4), (4, 3))  # players, and strategies of each
PUBLISHED, PRESET = ["smoothing", "huber", "semismooth", "continuation"], {"preset": "paper"}
SECONDS = 10


def auto_solves_all() -> Iterator[Row]:
    names = [
        f"{family}:{m}:{n}:{seed}" for family in FAMILIES for m, n in SIZES for seed in range(20)
    ]
    results = [tm.solve(tm.load(name), time_limit=SECONDS) for name in names]
    solved, slowest = sum(r.solved for r in results), max(r.seconds for r in results)
    yield Row(
        "auto on five random families",
        f"{solved} of {len(results)} solved, the slowest in {slowest:.2f} s",
        "all, in 10 s each",
        solved == len(results) and slowest < SECONDS,
    )


def rates() -> Iterator[Row]:
    for family, sizes in (dict.fromkeys(FAMILIES, SIZES) | {"game": GAME_SIZES}).items():
        problems = [f"{family}:{m}:{n}:0-19" for m, n in sizes]
        for label, solvers, options in (("", None, None), (", as published", PUBLISHED, PRESET)):
            study = tm.study(
                problems, solvers, time_limit=SECONDS, via="direct", jobs=2, options=options
            )
            counts = (
                f"{e['solver']} {e['converged']}+{e['rescued']} of {e['rated_runs']} "
                f"({e['false_claims']} false)"
                for e in study.summary
            )
            yield Row(f"{family}{label}: converged+rescued", ", ".join(counts))
