import os

# The problems are small and the tests run in parallel, so BLAS threads would only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from matplotlib import pyplot

import tcpmodel as tm
from tcpmodel.cli.main import main


@pytest.fixture
def register():
    """Registers solvers for one test."""
    names = []

    def add(name, function, **settings):
        tm.register_solver(name, function, **settings)
        names.append(name)

    yield add
    for name in names:
        tm.unregister_solver(name)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and gives its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        return main([str(word) for word in words]), *capsys.readouterr()

    return run


@pytest.fixture
def file(tmp_path):
    def write(name, content, encoding="utf-8"):
        is_text = isinstance(content, str)
        (tmp_path / name).write_bytes(content.encode(encoding, "replace") if is_text else content)
        return tmp_path / name

    return write


@pytest.fixture
def clean_slate(tmp_path, monkeypatch):
    """For code from the docs, which writes files, draws and registers solvers."""
    monkeypatch.chdir(tmp_path)
    built_in = tm.solver_names()
    yield
    pyplot.close("all")
    for name in set(tm.solver_names()) - set(built_in):
        tm.unregister_solver(name)


@pytest.fixture
def polish_point(register):
    """Polishes and verifies a point, by way of a solver that returns its start."""
    register("start", lambda problem, x0: x0)
    return lambda problem, x, **arguments: tm.solve(problem, "start", x0=x, **arguments)
