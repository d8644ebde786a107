"""The tables of Hu and Li."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tcpmodel.harness.papers.rerun import (
    FAILURE,
    PRINTED,
    Setup,
    cases,
    converged,
    eigenpair_rows,
    published,
)
from tcpmodel.harness.papers.tables import (
    Finding,
    Row,
    Table,
    Verdict,
    deviations,
    same_count,
    same_mean_steps,
    same_share,
    same_steps,
)
from tcpmodel.io.catalog.cases import read_example
from tcpmodel.io.catalog.families import random_problem
from tcpmodel.problems import model_of
from tcpmodel.solving.polishing.active_set import snap_and_polish
from tcpmodel.verification.distinct import group_points
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE
from tcpsolvers import Clock

HU = {
    "SSNM": Setup("semismooth", {"preset": "hu"}, counts_the_start=True),
    "SNM": Setup("smoothing", counts_the_start=True),
    "SPA": Setup("spa"),
    "SPP": Setup("spp"),
}
LI = Setup("semismooth")

# Order and dimension: the mean eigenvalue, and the mean iterations of SNM and of SSNM.
HU_TABLES_2_3 = {
    (4, 3): (13.53, 4.10, 5.00),
    (4, 10): (499.7, 5.26, 6.28),
    (4, 20): (3999.2, 5.92, 7.00),
    (4, 30): (13499, 6.00, 8.00),
    (4, 40): (32000, 6.00, 9.00),
    (4, 50): (62490, 6.00, 9.00),
    (6, 3): (121.4, 4.04, 5.00),
    (6, 4): (511.5, 4.24, 5.01),
    (6, 6): (3887.7, 4.62, 6.00),
    (6, 8): (16380, 4.87, 7.00),
    (6, 10): (49996, 5.05, 7.00),
    (8, 3): (1094.1, 6.00, 3.93),
    (8, 4): (8191.6, 7.00, 4.09),
    (8, 6): (139900, 8.00, 4.50),
}
LI_TABLES_5_6 = {"li-4.6": (1, 45), "li-4.7": (7, 43)}  # eigenpairs found, and failures of 50
LI_STARTS = PRINTED_STARTS = 50


COUNTS_THE_START = "Hu counts the start as an iteration, so 1 is added to our steps."
EXCHANGED = "The counts for m = 8 are printed in each other's table, and are exchanged back."
HU_ALLOWANCES = {
    "SSNM": (COUNTS_THE_START,),
    "SNM": (COUNTS_THE_START,),
    "SPA": ("Hu's SPA stops once lambda moves by at most 1e-6, and not by the stated test on x.",),
    "SPP": (),
}
HU_CAUSES = {
    "SSNM": "The paper does not give SSNM's own parameters, nor say what its rho = 0.4 is.",
    "SPP": "Neither the stated test on x nor one on lambda gives the printed steps of SPP.",
}
PAIR_COLUMNS = {"eigenvalue": "eigenvalue", "hits": "hits", "iterations": "iterations"}
FREQUENT = 0.15  # of the starts
UNIFORM_SPREAD = 3**-0.5  # the deviation of a uniform entry over its mean
PRINTED_DIGITS = 5e-4  # Li's data are rounded, and so are Hu's means

type Findings = Callable[[list[Row], str], list[Finding]]


def hu(rng: np.random.Generator, samples: int) -> Iterator[Table]:
    """Rerun Hu's Tables 2 to 6, and yield our figures beside the paper's.

    `samples` is the number of random tensors of each size in Tables 2 and 3.
    """
    yield _hu_random(rng, samples)
    yield _hu_from_ones()
    problem, paper, rows = read_example("hu-4"), published()["hu-4"], []
    seed, starts = rng.integers(2**31), paper["starts"]
    for method, setup in HU.items():
        printed = [pair for pair in paper["eigenpairs"] if pair["method"] == method]
        outcomes = setup.run(problem, np.random.default_rng(seed), starts)
        rows += eigenpair_rows(outcomes, printed, paper["failures"][method], {"method": method})
    verdicts = _by_method(rows, lambda own, cause: _pair_findings(own, starts, cause))
    title = "Hu, Table 5: Example 4 from 100 uniform starts"
    yield Table(title, rows, {"method": "method"} | PAIR_COLUMNS, verdicts)


def _by_method(rows: list[Row], findings: Findings) -> list[Verdict]:
    """Return a verdict on each of Hu's methods. `findings` takes its rows and its known cause."""
    verdicts = []
    for method in HU:
        own = [row for row in rows if row["method"] == method]
        found = findings(own, HU_CAUSES.get(method, ""))
        verdicts.append(Verdict(found, method, HU_ALLOWANCES[method]))
    return verdicts


def _pair_findings(rows: list[Row], starts: int, cause: str = "") -> list[Finding]:
    """Compare our eigenpairs with the paper's. One that it seldom reached may be missed."""
    pairs = [row for row in rows if row["paper_eigenvalue"] != FAILURE]
    usual = [row for row in pairs if row["paper_hits"] >= FREQUENT * starts]

    def same_hits(row: Row) -> bool:
        return same_share(row["paper_hits"] / starts, row["hits"] / starts, starts, len(rows))

    return [
        Finding.of("frequent eigenpairs", usual, lambda row: row["hits"] > 0),
        Finding.of("hits and failures", rows, same_hits, cause),
        Finding.of("iteration counts", usual, same_mean_steps, cause),
    ]


def _hu_random(rng: np.random.Generator, samples: int) -> Table:
    """Rerun Hu's Tables 2 and 3, with `samples` random tensors of each size."""
    rows = [_random_tensors(rng, samples, *size) for size in HU_TABLES_2_3]

    def same_mean(row: Row, method: str) -> bool:
        """Return whether the means agree, given that λ is about n^(m-1) times the mean entry."""
        spread = UNIFORM_SPREAD * ((1 / samples + 1 / 100) / row["n"] ** row["m"]) ** 0.5
        miss = abs(row[f"{method}_eigenvalue"] / row["paper_eigenvalue"] - 1)
        return bool(miss <= deviations(len(rows)) * spread + PRINTED_DIGITS)

    def verdict(method: str) -> Verdict:
        def same_counts(row: Row) -> bool:
            printed, ours = row[f"paper_{method}_iterations"], row[f"{method}_iterations"]
            is_solved = row[f"{method}_solved"] == f"{samples}/{samples}"
            return is_solved and same_steps(printed, ours, is_random=True)

        findings = [
            Finding.of("mean eigenvalues", rows, partial(same_mean, method=method)),
            Finding.of("iteration counts", rows, same_counts, HU_CAUSES.get(method, "")),
        ]
        return Verdict(findings, method, (*HU_ALLOWANCES[method], EXCHANGED))

    shown = {
        "m": "m",
        "n": "n",
        "eigenvalue": "eigenvalue",
        "SNM_iterations": "SNM iterations",
        "SSNM_iterations": "SSNM iterations",
    }
    note = f"Means over {samples} random tensors (the paper: 100). Table 1's tensor is not printed."
    title = "Hu, Tables 2 and 3: H-eigenpairs of random nonnegative tensors"
    return Table(title, rows, shown, [verdict("SNM"), verdict("SSNM")], note)


def _hu_from_ones() -> Table:
    """Rerun Hu's Tables 4 and 6, whose runs start from the vector of ones."""
    rows = [
        {
            "case": name,
            "method": entry["method"],
            "paper_eigenvalue": entry["eigenvalue"],
            "eigenvalue": float(outcomes.points[0, -1]),
            "paper_iterations": entry["iterations"],
            "iterations": int(outcomes.iterations[0]),
            "paper_x": entry["x"],
            "x": outcomes.points[0, :-1],
            "distance": float(np.abs(outcomes.points[0, :-1] - entry["x"]).max()),
        }
        for name, paper in cases("hu-")
        for entry in paper["from_start"]
        for outcomes in [HU[entry["method"]].run(read_example(name))]
    ]

    def same_pair(row: Row) -> bool:
        miss = abs(row["eigenvalue"] - row["paper_eigenvalue"])
        return bool(miss <= PRINTED_DIGITS and row["distance"] <= PRINTED)

    def findings(own: list[Row], cause: str) -> list[Finding]:
        return [
            Finding.of("eigenpairs", own, same_pair),
            Finding.of("iteration counts", own, same_count, cause),
        ]

    shown = {key: key for key in ("case", "method", "eigenvalue", "iterations")}
    title = "Hu, Tables 4 and 6: Z-eigenpairs from (1, 1, 1)"
    return Table(title, rows, shown | {"distance": "x off by"}, _by_method(rows, findings))


def _random_tensors(rng: np.random.Generator, samples: int, m: int, n: int) -> dict[str, Any]:
    """Return the row of Hu's Tables 2 and 3 for order m and dimension n.

    It has our means over `samples` random tensors, beside the paper's figures.
    """
    runs: dict[str, list[Any]] = {"SNM": [], "SSNM": []}
    for seed in rng.integers(2**31, size=samples).tolist():
        problem = random_problem("hu-table-2", m, n, seed=seed)
        for method, own in runs.items():
            own.append(HU[method].run(problem))
    eigenvalue, *iterations = HU_TABLES_2_3[m, n]
    if m == 8:
        iterations.reverse()
    row: dict[str, Any] = {"m": m, "n": n, "paper_eigenvalue": eigenvalue}
    for (method, own), printed in zip(runs.items(), iterations, strict=True):
        row[f"{method}_solved"] = f"{sum(len(converged(run)) for run in own)}/{samples}"
        row[f"{method}_eigenvalue"] = float(np.mean([run.points[0, -1] for run in own]))
        row[f"paper_{method}_iterations"] = printed
        row[f"{method}_iterations"] = round(float(np.mean([run.iterations for run in own])), 2)
    return row | {"eigenvalue": row["SNM_eigenvalue"]}


def li(rng: np.random.Generator, samples: int) -> Iterator[Table]:
    """Rerun Li's Tables 1 to 6, and yield our figures beside the paper's. `samples` is unused."""
    rows = []
    for name, paper in cases("li-4"):
        problem, printed = read_example(name), paper["eigenpairs"]
        sums_to_one = abs(sum(printed[0]["x"]) - 1) < 1e-3 and np.count_nonzero(printed[0]["x"]) > 1
        setup = replace(
            LI, options=LI.options | {"normalization": "sum" if sums_to_one else "norm"}
        )
        outcomes = setup.run(problem, rng, paper["starts"])
        rows += eigenpair_rows(outcomes, printed, paper["failures"], {"case": name})
    note = "Each example has the normalisation of its printed vectors."
    cause = (
        "An independent implementation of the printed algorithm behaves like ours, and other "
        "starts do not explain the gap. The cause is not known."
    )
    title = "Li, Tables 1-4: semismooth Newton from 50 uniform starts"
    yield Table(
        title,
        rows,
        {"case": "case"} | PAIR_COLUMNS,
        [Verdict(_pair_findings(rows, PRINTED_STARTS, cause))],
        note,
    )

    rows = []
    for name, (found, failures) in LI_TABLES_5_6.items():
        problem = random_problem(name, seed=int(rng.integers(2**31)))
        outcomes = LI.run(problem, rng, LI_STARTS)
        model, ends = model_of(problem), outcomes.points[converged(outcomes)]
        judged = snap_and_polish(model, ends, DEFAULT_TOLERANCE, True, Clock())
        pairs = group_points(model, judged.points[judged.solved], judged.errors[judged.solved])
        counts = {"paper_eigenpairs": found, "eigenpairs": len(pairs), "paper_failures": failures}
        rows.append({"case": name} | counts | {"failures": LI_STARTS - int(judged.solved.sum())})

    def same_failures(row: Row) -> bool:
        return same_share(
            row["paper_failures"] / PRINTED_STARTS,
            row["failures"] / LI_STARTS,
            LI_STARTS,
            len(rows),
        )

    cause = "The paper's random data are not published, and its C lacks a minus sign."
    findings = [
        Finding.of("problems solved", rows, lambda row: row["eigenpairs"] > 0, cause),
        Finding.of("failure counts", rows, same_failures, cause),
    ]
    shown = {key: key for key in ("case", "eigenpairs", "failures")}
    note = "A run that stops near no eigenpair that the verifier accepts counts as a failure."
    title = "Li, Tables 5 and 6: on random data of our own"
    yield Table(title, rows, shown, [Verdict(findings)], note)
