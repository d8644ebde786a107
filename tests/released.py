"""What a release promises: its names, signatures and flags, and the files that it stores.

Run with a release on the path, this writes its record: python tests/released.py FOLDER
In `tests/data/released`, commit f6fd4e0 wrote `0.1`, 9ac4ffb wrote `0.2` and 13d55ba wrote `0.3`,
each with the cases that this file had for it. Never overwrite a record or change one of its cases.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import sys
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import sympy

import tcpmodel as tm
import tcpmodel.pyomo
from tcpmodel.cli.main import COMMANDS, main

TEXT_FORMATS = (".json", ".toml")
PROBLEM_FORMATS = (*TEXT_FORMATS, ".mat", ".npz")
TENSOR_FORMATS = (*PROBLEM_FORMATS, ".npy", ".tns", ".csv")


def parameters(function):
    """Each as [name, kind, default]."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in listed
        if not p.name.startswith("_")
    ]


def members(thing):
    """Public attributes, with their parameters if they are methods."""
    names = set(dir(thing)) - set(dir(dict)) - set(dir(ValueError))
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    found = {name: getattr(thing, name, None) for name in sorted(names) if name[0] != "_"}
    methods = {name: m for name, m in found.items() if callable(m) and inspect.isroutine(m)}
    return dict.fromkeys(found) | {name: parameters(m) for name, m in methods.items()}


def interface():
    modules = (tm, tm.plots, tm.testing)
    named = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    tcp, quadratic = tm.load("han-3.1-a"), tm.load("li-4.2")
    returned = {
        "a step": tm.solve(tcp).trace[0],
        "a linearization": tm.linearize(quadratic)[0],
        "what recover returns": tm.symbolic(tcp).recover([1] * tcp.dim),
        "a classification": tm.classify(np.eye(2)),
        "a study": tm.study([tcp], ["auto"]),
        "a sweep": answers()["sweep"],
        "a check": tm.testing.conformance("lemke")[0],
        "a cone": tm.SecondOrderCone(2),
        "an mcp": version_2_problems()["mcp"],
        "a program": build_version_3_problems()["program"],
        "an agent's result": tm.solve(build_version_3_problems()["equilibrium"]).agents["agent1"],
        "the Pyomo solver": pyo.SolverFactory("tcpmodel"),
    } | {f"a {problem.kind}": problem for problem in problems().values()}
    with_dicts = {
        "Result": tm.solve(tcp),
        "Solutions": tm.solve_all(tcp),
        "Comparison": tm.compare(tcp, ["auto"]),
        "Classification": tm.classify(tcp),
        "Study": returned["a study"],
        "Sweep": returned["a sweep"],
        "Spectrum": answers()["spectrum"],
    }
    return {
        "signatures": {name: parameters(thing) for name, thing in named.items() if callable(thing)},
        "members": {n: members(c) for n, c in named.items() if inspect.isclass(c)}
        | {name: members(thing) for name, thing in returned.items()},
        "lists": {f"{name}.to_dict": sorted(t.to_dict()) for name, t in with_dicts.items()}
        | {f"tcpmodel {name}": flags(name) for name in COMMANDS}
        | {f"options of {name}": options(name) for name in tm.solver_names()}
        | {"names": sorted(named), "examples": sorted(tm.examples())}
        | {"Pyomo solvers": sorted(name for name in pyo.SolverFactory if "tcpmodel" in name)},
    }


def flags(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"tcpmodel.cli.{command}").add_arguments(parser)
    return sorted(parser._option_string_actions)


def options(solver):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        main(["solvers", "--json"])
    listed = json.loads(printed.getvalue())["solvers"]
    return sorted(next(entry for entry in listed if entry["name"] == solver)["options"])


def tensors():
    entries = {(0, 0, 0): 1, (0, 1, 1): Fraction(-1, 2), (1, 0, 1): 0.1, (1, 1, 1): 2}
    return {
        "sparse": tm.Tensor.from_entries(entries, 2),
        "dense": tm.Tensor(np.arange(1, 9).reshape(2, 2, 2) / 10),
        "matrix": tm.Tensor([[2, "1/4"], [-1, 3]]),
        "sparse-matrix": tm.Tensor.from_entries({(0, 0): 1, (1, 0): -0.3, (2, 2): 5}, 3),
    }


def problems():
    A, B, M, _ = tensors().values()
    x, y = sympy.symbols("x y")
    return {
        "tcp": tm.TCP(A, [-1, "-3/4"], name="a name", source='A "source", with λ'),
        "sparsest-tcp": tm.SparsestTCP(M, [-1, 0.3]),
        "teicp": tm.TEiCP(B, "Z"),
        "teicp-b": tm.TEiCP(A, B),
        "tqeicp": tm.TQEiCP(B, A, -B.to_array()),
        "polynomial-eicp": tm.PolynomialEiCP({0: -B.to_array(), 3: A}),
        "pcp": tm.PCP([x**3 - 0.5 * y - 0.1, y - x**2], [x, y], [0, None], ["7/3", None]),
        "game": tm.Game([[[2, -1], [-1, "1/2"]], [[-2, 0.25], [1e16, -1]]]),
    }


def version_2_tensors():
    return {
        "named": tm.adjacency_tensor([("a", "b", "c"), ("b", "c", "d")], weights=[1, "1/2"]),
        "laplacian": tm.laplacian_tensor([(0, 1, 2), (1, 2, 3)], weights=[0.1, 2]),
        "factored": tm.Tensor.from_factors([2, 0.3], [[[1, 0.5], [3, -1]]] * 3),
    }


def version_2_problems():
    named, _, factored = version_2_tensors().values()
    M, cone = tensors()["sparse-matrix"], [tm.SecondOrderCone(2), tm.Free(1)]
    rows = ["exp(x) - a*y", "sqrt(y) + abs(x) - 2.1"]
    return {
        "mcp": tm.MCP(rows, ["x", "y"], [None, 0], ["2*a", None], parameters={"a": "1/3"}),
        "parametric-tcp": tm.TCP([["a", 1], [0, 2]], ["-b", 1], parameters={"a": 2, "b": 0.1}),
        "parametric-game": tm.Game([[["a", 0], [0, 1]], [[0, 1], [1, 0]]], parameters={"a": 3}),
        "hypergraph-teicp": tm.TEiCP(named, "Z"),
        "factored-tcp": tm.TCP(factored, [-1, 2]),
        "cone-tcp": tm.TCP(M, [-1, 2, 0.5], cone=cone),
        "cone-teicp": tm.TEiCP(M, cone=tm.Free(3)),
    }


def build_version_3_problems():
    M = tensors()["matrix"]
    firm = tm.Agent(["x", "y"], maximize="p*x - c*x^2 - y^2", constraints={"cap": "x <= 1 + y"})
    kinked_rows = ["min(x, 2*y) - a + erf(y)", "max(y, 1/2) - ifelse(x <= 5, 1, 2)"]
    return {
        "program": tm.Program(
            ["u", "v"],
            maximize="u*v",
            constraints={"fence": "u + 2*v == a", "range": "0 <= u - v <= 3"},
            upper=[10, "2*a"],
            parameters={"a": 4},
        ),
        "mpec": tm.Program(["u", "v"], minimize="(u-1)^2 + (v-2)^2", complements=[("u", "v")]),
        "equilibrium": tm.Equilibrium(
            [firm], {"p": "x - (8 - p)"}, {"limit": "x + y <= 5"}, parameters={"c": "1/2"}
        ),
        "box-tcp": tm.TCP(M, [-1, 0.5], lower=[None, -1], upper=["1/3", 2]),
        "cone-mcp": tm.MCP(["exp(x) - 3", "y + 1/2"], ["x", "y"], cone=[tm.SecondOrderCone(2)]),
        "kinked-mcp": tm.MCP(kinked_rows, ["x", "y"], parameters={"a": 2}),
    }


def answers():
    problem = tm.TCP([[2, 1], [1, 2]], ["-a", 1], parameters={"a": 4})
    return {
        "result": tm.solve(problem),
        "solutions": tm.solve_all(problem),
        "spectrum": tm.spectrum(tm.TEiCP([[1, 0], [0, 2]])),
        "sweep": tm.sweep(problem, {"a": [-2, 2, 4]}),
    }


def stored():
    """Return every problem and tensor that is stored, by the name of its file."""
    files = {
        f"{name}-tensor{suffix}": tensor
        for name, tensor in tensors().items()
        for suffix in TENSOR_FORMATS
    }
    for name, problem in problems().items():
        suffixes = {"pcp": TEXT_FORMATS, "game": (*PROBLEM_FORMATS, ".nfg")}
        files |= {name + suffix: problem for suffix in suffixes.get(name, PROBLEM_FORMATS)}
    for name, tensor in version_2_tensors().items():
        files |= {f"{name}-tensor{suffix}": tensor for suffix in TEXT_FORMATS}
    for name, problem in version_2_problems().items():
        suffixes = PROBLEM_FORMATS if name.startswith("cone") else TEXT_FORMATS
        files |= {name + suffix: problem for suffix in suffixes}
    for name, problem in build_version_3_problems().items():
        files |= {name + suffix: problem for suffix in TEXT_FORMATS}
    files["sparse-matrix-tensor.mtx"] = tensors()["sparse-matrix"]
    files["matrix-tensor.mtx"] = tensors()["matrix"]
    files["sparse-tensor.tns.gz"] = tensors()["sparse"]
    return files


def stored_answers():
    """Return every answer that is stored, by the name of its file."""
    suffixes = (".json", ".csv")
    problems = build_version_3_problems()
    results = answers() | {name: tm.solve(problems[name]) for name in ("program", "equilibrium")}
    return {f"answer-{name}{end}": result for name, result in results.items() for end in suffixes}


def build_labelled_study_problems():
    return {name: build_version_3_problems()[name] for name in ("box-tcp", "equilibrium")}


STUDIES = {
    "study.jsonl": problems,
    "study-of-version-2.jsonl": version_2_problems,
    "study-with-labels.jsonl": build_labelled_study_problems,
}


def run_study(name, path):
    if name == "study-with-labels.jsonl":  # Labels and x0 need version 3 of the study format.
        solvers = {"default": "auto", "unscaled": ("smoothing", {"scale": False})}
        return tm.study(STUDIES[name](), solvers, x0=1, starts=2, out=path)
    return tm.study(STUDIES[name](), ["auto", "smoothing"], starts=2, out=path)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    if folder.exists() and any(folder.iterdir()):
        sys.exit(f"{folder} is not empty, and a record must never be written over.")
    folder.mkdir(exist_ok=True)
    warnings.simplefilter("ignore")
    lines = (
        f'"{part}": {{\n' + ",\n".join(json.dumps({k: v})[1:-1] for k, v in table.items()) + "\n}"
        for part, table in interface().items()
    )
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, content in (stored() | stored_answers()).items():
        tm.save(content, folder / name)
    for name in STUDIES:
        run_study(name, folder / name)
    print(f"{folder} has {len([*folder.iterdir()])} files.")
