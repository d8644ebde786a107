"""Model, solve and cross-check tensor complementarity problems.

The names in `__all__` and the modules `tcpmodel.pyomo`, `tcpmodel.plots` and `tcpmodel.testing`
are the public interface. Everything else is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tcpmodel.domains.cones import Free, Orthant, SecondOrderCone
from tcpmodel.errors import InputError
from tcpmodel.io.catalog.cases import examples
from tcpmodel.io.catalog.families import random_problem
from tcpmodel.io.files import load, load_tensor, save
from tcpmodel.problems import (
    MCP,
    PCP,
    TCP,
    Agent,
    Equilibrium,
    Game,
    PolynomialEiCP,
    Problem,
    Program,
    SparsestTCP,
    TEiCP,
    TQEiCP,
)
from tcpmodel.results.result import Result
from tcpmodel.solving.backends import register_solver, solver_names, unregister_solver
from tcpmodel.solving.backends.outside import PLUG_INS as _PLUG_INS
from tcpmodel.solving.solve import backward_error, solve
from tcpmodel.tensors.hypergraph import (
    adjacency_tensor,
    laplacian_tensor,
    signless_laplacian_tensor,
)
from tcpmodel.tensors.tensor import Tensor
from tcpmodel.version import __version__

__all__ = [
    "MCP",
    "PCP",
    "TCP",
    "Agent",
    "Classification",
    "Comparison",
    "Equilibrium",
    "Formulation",
    "Free",
    "Game",
    "InputError",
    "Orthant",
    "PolynomialEiCP",
    "Problem",
    "Program",
    "Result",
    "SecondOrderCone",
    "Solutions",
    "SparsestTCP",
    "Spectrum",
    "Study",
    "Sweep",
    "TEiCP",
    "TQEiCP",
    "Tensor",
    "Verdict",
    "__version__",
    "adjacency_tensor",
    "backward_error",
    "classify",
    "compare",
    "examples",
    "from_pyomo",
    "laplacian_tensor",
    "linearize",
    "load",
    "load_tensor",
    "multistart",
    "random_problem",
    "register_solver",
    "save",
    "sensitivity",
    "signless_laplacian_tensor",
    "solve",
    "solve_all",
    "solver_names",
    "spectrum",
    "study",
    "sweep",
    "symbolic",
    "to_pyomo",
    "unregister_solver",
]

# These load on first use, since importing them takes longer than most solves do.
_DEFERRED = {
    "Classification": "classification.verdicts",
    "Comparison": "harness.comparison",
    "Formulation": "modeling.formulation",
    "Solutions": "results.solutions",
    "Spectrum": "solving.eigenvalues.spectrum",
    "Study": "harness.study_results",
    "Sweep": "solving.sweeping.results",
    "Verdict": "classification.verdicts",
    "classify": "classification.classify",
    "compare": "harness.compare",
    "from_pyomo": "modeling.from_pyomo.problem",
    "linearize": "problems.reduction",
    "multistart": "solving.multistart",
    "sensitivity": "solving.sensitivity",
    "solve_all": "solving.solve_all",
    "spectrum": "solving.eigenvalues.spectrum",
    "study": "harness.study",
    "sweep": "solving.sweeping.sweep",
    "symbolic": "modeling.build",
    "to_pyomo": "modeling.to_pyomo",
}
_PLUG_INS["tcpmodel"] = lambda: import_module("tcpmodel.pyomo")

if TYPE_CHECKING:
    from tcpmodel.classification.classify import classify
    from tcpmodel.classification.verdicts import Classification, Verdict
    from tcpmodel.harness.compare import compare
    from tcpmodel.harness.comparison import Comparison
    from tcpmodel.harness.study import study
    from tcpmodel.harness.study_results import Study
    from tcpmodel.modeling.build import symbolic
    from tcpmodel.modeling.formulation import Formulation
    from tcpmodel.modeling.from_pyomo.problem import from_pyomo
    from tcpmodel.modeling.to_pyomo import to_pyomo
    from tcpmodel.problems.reduction import linearize
    from tcpmodel.results.solutions import Solutions
    from tcpmodel.solving.eigenvalues.spectrum import Spectrum, spectrum
    from tcpmodel.solving.multistart import multistart
    from tcpmodel.solving.sensitivity import sensitivity
    from tcpmodel.solving.solve_all import solve_all
    from tcpmodel.solving.sweeping.results import Sweep
    from tcpmodel.solving.sweeping.sweep import sweep
else:

    def __getattr__(name: str) -> object:
        if name in ("plots", "pyomo", "testing"):
            return import_module(f"tcpmodel.{name}")
        if name not in _DEFERRED:
            raise AttributeError(f"module 'tcpmodel' has no attribute {name!r}")
        return getattr(import_module(f"tcpmodel.{_DEFERRED[name]}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
