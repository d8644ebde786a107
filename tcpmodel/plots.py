"""Pictures. Each function returns a matplotlib Figure, and draws on `ax` if given."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tcpmodel import display
from tcpmodel.arithmetic import whole_number
from tcpmodel.errors import InputError, unknown
from tcpmodel.harness.comparison import Comparison
from tcpmodel.harness.journal import Row
from tcpmodel.harness.profiles import COLOURS, MEASURES, staircases
from tcpmodel.harness.study_results import Study
from tcpmodel.harness.summaries import grouped, unsolvable_problems
from tcpmodel.iterables import to_list
from tcpmodel.problems import Problem, complementarity_model, model_of
from tcpmodel.results.result import Result
from tcpmodel.solving.request import Request, batch_length
from tcpmodel.solving.solve_all import solve_all
from tcpmodel.solving.sweeping.results import Sweep
from tcpmodel.verification.distinct import group_points
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE
from tcpsolvers import Budget, Clock

__all__ = ["basins", "convergence", "path", "plane", "profile", "sweep"]

type Results = Result | Comparison | Iterable[Result] | Mapping[str, Result]

_MARKERS = "osD^vP<>X"
_LINES = ("-", "--", "-.", ":")  # They tell curves apart in print without colour.
_MAX_BASINS = 12  # solutions with a colour of their own; the rest share one
_MAX_CURVES = 10  # variables that a plot of a sweep shows by default


def convergence(results: Results, ax: Any = None) -> Any:
    """Each method's own residual against its iterations. They measure it in different ways.

    For a registered solver it is the natural residual of each point in its "trace". A run without
    a trace has no curve, and the legend says so.

    Parameters
    ----------
    results : Result, list or dict of them, or Comparison
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> import tcpmodel as tm
    >>> figure = tm.plots.convergence(tm.solve(tm.load("hu-4"), "smoothing"))
    """
    ax = _axes(ax)
    runs = _traced(results, ax)
    for k, (name, result) in enumerate(runs.items()):
        residuals = np.maximum([step.residual for step in result.trace], 1e-17)
        marker = _MARKERS[k % len(_MARKERS)] if len(residuals) <= 60 else None
        ax.semilogy(residuals, marker=marker, ms=4, label=_label(name, result))
    longest = max((len(result.trace) for result in runs.values()), default=0)
    if longest > 60:
        ax.set_xscale("symlog", linthresh=10, linscale=2)
        ax.set_xlim(-0.3, 1.2 * longest)
    else:
        ax.xaxis.get_major_locator().set_params(integer=True)
    across = "iteration (on a logarithmic scale from 10 on)" if longest > 60 else "iteration"
    ax.set(xlabel=across, ylabel="the method's own residual", title="Convergence")
    return _finished(ax)


def plane(problem: Problem, results: Results = (), ax: Any = None) -> Any:
    """A problem in two variables: the curves F_i = 0, all solutions, and the methods' iterates.

    Parameters
    ----------
    problem : TCP or PCP
    results : Result, list or dict of them, or Comparison, optional
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> import tcpmodel as tm
    >>> problem = tm.load("han-3.1-a")
    >>> figure = tm.plots.plane(problem, tm.solve(problem, "continuation"))
    """
    model = complementarity_model(problem, "plane")
    if model.size != 2 or not model.is_plain:
        raise InputError("The plane shows a TCP or a PCP in exactly two variables.")
    ax = _axes(ax)
    runs = _traced(results, ax)
    solutions = np.reshape([found.x for found in solve_all(problem, time_limit=5)], (-1, 2))
    trails = {name: np.array([step.x for step in result.trace]) for name, result in runs.items()}
    landmarks = np.vstack(
        [solutions, model.domain.project(np.zeros((1, 2))), model.default_start()]
    )
    landmarks = np.vstack([landmarks, *(trail[:1] for trail in trails.values())])
    span = np.maximum(np.ptp(landmarks, axis=0), np.ptp(landmarks, axis=0).max() / 4)
    low, high = landmarks.min(axis=0) - 0.12 * span, landmarks.max(axis=0) + 0.5 * span
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 300).T), axis=-1)
    F = model.F.values(grid.reshape(-1, 2)).reshape(grid.shape)
    outside = (grid != model.domain.project(grid)).any(axis=-1)
    ax.contourf(*grid.transpose(2, 0, 1), outside, [0.5, 1.5], colors="0.92")
    for i, style in enumerate(("solid", "dashed")):
        if F[..., i].min() < 0 < F[..., i].max():
            ax.contour(*grid.transpose(2, 0, 1), F[..., i], [0], colors="0.3", linestyles=style)
            ax.plot([], [], color="0.3", linestyle=style, label=f"$F_{i + 1} = 0$")
    for k, (name, trail) in enumerate(trails.items()):
        ax.plot(
            *trail.T, marker=_MARKERS[k % len(_MARKERS)], ms=4, lw=1, label=_label(name, runs[name])
        )
    if len(solutions):
        ax.plot(*solutions.T, "*", color="gold", mec="black", ms=15, label="solution", zorder=5)
    across, up = map(_text, model.names)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=across, ylabel=up)
    ax.set_title(_text(problem.name or problem.kind))
    return _finished(ax)


def path(result: Result, ax: Any = None) -> Any:
    """The components of x along the continuation path, from t = 1 to t = 0.

    Parameters
    ----------
    result : Result
        A result of the solver "continuation".
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> import tcpmodel as tm
    >>> figure = tm.plots.path(tm.solve(tm.load("han-3.1-a"), "continuation"))
    """
    if result.solver != "continuation" or not result.trace or result.trace[0].x is None:
        raise InputError('The path is drawn from a Result of solver="continuation".')
    ax, t = _axes(ax), [step.parameter for step in result.trace]
    for i, component in enumerate(np.array([step.x for step in result.trace]).T):
        ax.plot(t, component, marker="o", ms=3, label=f"$x_{{{i + 1}}}$" if i < 10 else None)
    ax.set(xlim=(1.02, -0.02), xlabel="t", ylabel="x", title="Continuation path")
    return _finished(ax)


def basins(problem: Problem, solver: str = "auto", resolution: int = 80, ax: Any = None) -> Any:
    """For three variables, which solution each start on the simplex leads to.

    Parameters
    ----------
    problem : Problem
    solver : str
        As in `multistart`, "auto" stands for its first method alone, projected Newton.
    resolution : int
        The number of starts along an edge.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> import tcpmodel as tm
    >>> figure = tm.plots.basins(tm.load("hu-4"), "smoothing", resolution=10)
    """
    complementarity_model(problem, "basins")
    request = Request.checked(problem, solver, tol=DEFAULT_TOLERANCE)
    if problem.dim != 3 or not (request.model.is_plain or request.model.eigen):
        raise InputError("Basins are drawn for a problem in exactly three variables.")
    if request.model.cone and not request.model.cone.is_orthant:
        raise InputError("Basins are drawn on the simplex, for a problem on the orthant.")
    ax, model, steps = _axes(ax), request.model, whole_number(resolution, "resolution", 2)
    nodes = np.array(
        [(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    )
    from matplotlib.tri import Triangulation

    corners = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])
    mesh = Triangulation(*(nodes / steps @ corners).T)
    centres = nodes[mesh.triangles].mean(axis=1) / steps
    starts = np.array([model.point(3 * x * model.scaling.variables[:3]) for x in centres])
    runner, pieces = request.runner(Clock()), len(starts) // batch_length(model) + 1
    ends = [
        request.attempt(runner, part, Budget()).judged for part in np.array_split(starts, pieces)
    ]
    points, errors = np.vstack([e.points for e in ends]), np.concatenate([e.errors for e in ends])
    solved = np.flatnonzero(np.concatenate([e.solved for e in ends]))
    groups = sorted(group_points(model, points[solved], errors[solved]), key=len, reverse=True)

    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    palette = [
        c for k, c in enumerate(colormaps["tab20"](np.r_[0:20:2, 1:20:2])) if k not in (7, 17)
    ]
    colours, shown = [(0.9, 0.9, 0.9, 1), (0.5, 0.5, 0.5, 1), *palette], np.zeros(len(starts))
    shown[solved] = 1
    for k, group in enumerate(groups[:_MAX_BASINS], 2):
        shown[solved[group]], answer = k, model.answer(points[solved[group[0]]])
        name = (
            display.vector(answer.x, 3)
            if answer.eigenvalue is None
            else f"λ = {answer.eigenvalue:.4g}"
        )
        ax.fill([], [], color=colours[k], label=f"{name} ({len(group) / len(starts):.0%})")
        if answer.x.sum() > 0:
            ax.plot(
                *(answer.x / answer.x.sum() @ corners), "o", color=colours[k], mec="black", ms=8
            )
    for k, name in enumerate(("no solution reached", "other solutions")):
        if (shown == k).any():
            ax.fill([], [], color=colours[k], label=f"{name} ({(shown == k).mean():.0%})")
    ax.tripcolor(
        mesh, shown, cmap=ListedColormap(colours), vmin=0, vmax=len(colours) - 1, rasterized=True
    )
    for name, corner, shift in zip(model.names, corners, (-0.05, -0.05, 0.03), strict=False):
        ax.text(corner[0], corner[1] + shift, _text(name), ha="center")
    ax.set(aspect="equal", xlim=(-0.05, 1.05), ylim=(-0.08, 0.95))
    method = request.backend.name if request.backend.name != "auto" else "projected Newton"
    ax.set_title(_text(f"Basins of {method} on {problem.name or problem.kind}"))
    ax.axis("off")
    return _finished(ax)


def sweep(found: Sweep, variables: Iterable[Any] | None = None, ax: Any = None) -> Any:
    """Variables against the parameter, with the sweep's marks. A line breaks where its branch does.

    Parameters
    ----------
    found : Sweep
        With several parameters, or q, the axis counts its points.
    variables : list of names or symbols, optional
        By default λ, or the ten that move most.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> import tcpmodel as tm
    >>> found = tm.sweep(tm.MCP(["x + 1 - a"], ["x"], parameters={"a": 0}), {"a": range(4)})
    >>> figure = tm.plots.sweep(found)
    """
    curves = dict(zip(found.results[0].values, found.x.T, strict=True))
    if variables is not None:
        if isinstance(variables, str) or not np.iterable(variables):
            variables = [variables]
        wanted = [str(variable) for variable in to_list(variables, "variables")]
        for name in wanted:
            found[name]  # raises an error for an unknown name
        curves = {k: y for k, y in curves.items() if k in wanted or k.split("[")[0] in wanted}
    elif model_of(found.problem).eigen:
        curves = {"λ": np.array([r.eigenvalue if r.solved else np.nan for r in found])}
    else:
        moves = {
            name: np.ptp(y[found.solved]) if found.solved.any() else 0 for name, y in curves.items()
        }
        most = sorted(moves, key=moves.__getitem__, reverse=True)[:_MAX_CURVES]
        curves = {name: y for name, y in curves.items() if name in most}
    (label, at), *others = found.values.items()
    if others or at.ndim > 1:
        label, at = "point of the sweep", np.arange(1.0, len(found) + 1)
    ax, marks = _axes(ax), np.array(found.marks)
    breaks, marker = np.flatnonzero(marks == "jump"), "o" if len(found) <= 60 else None
    for name, y in curves.items():
        ax.plot(
            *(np.insert(v, breaks, np.nan) for v in (at, y)), marker=marker, ms=3, label=_text(name)
        )
    between, height = np.append(at[0], (at[1:] + at[:-1]) / 2), ax.get_xaxis_transform()
    for mark, text, style in (
        ("support", "the support changes", ":"),
        ("jump", "the branch jumps", "--"),
    ):
        if (marks == mark).any():
            ax.vlines(
                between[marks == mark], 0, 1, "0.35", style, label=text, transform=height, lw=1
            )
    if not found.solved.all():
        failed = at[~found.solved]
        ax.plot(
            failed,
            0.02 + 0 * failed,
            "x",
            color="crimson",
            transform=height,
            label="no solution found",
        )
    ax.set(xlabel=_text(label), title=_text(found.problem.name or "Sweep"))
    return _finished(ax)


def profile(study: Study, measure: str = "seconds", ax: Any = None) -> Any:
    """A study's performance profile, after Dolan and Moré, in a size and style for a paper.

    A solver's curve shows the share of instances (a problem with a start) on which it converges
    within a factor τ of the best solver's cost. A run that only polish solved is a failure.

    Parameters
    ----------
    study : Study
        Problems that are proved to have no solution are left out. So, with a warning, are the
        instances on which not every solver ran.
    measure : str
        The cost: "seconds", "iterations" or "evaluations". A solver that does not report it has no
        curve, and the legend says so.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> import tcpmodel as tm
    >>> study = tm.study("positive:3:5:0-4", ["huber", "smoothing"])
    >>> figure = tm.plots.profile(study, "iterations")
    """
    if not isinstance(study, Study):
        raise InputError(f"A profile is drawn from a Study, not from a {type(study).__name__}.")
    if not isinstance(measure, str) or measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    stairs = staircases(_common_rows(study.rows), measure)
    ax, end = _axes(ax, (4.6, 3.1)), 2.0**stairs.octaves
    for k, solver in enumerate(study.settings.get("solvers", [])):
        if solver in stairs.uncounted:
            ax.plot([], [], linestyle="none", label=_text(f"{solver} (no count of {measure})"))
        elif (corners := stairs.corners.get(solver)) is not None:
            points = {1.0: 0.0} | dict(corners)  # Of equal ratios, the last has the whole share.
            points[end] = max(points.values())
            style = {"color": COLOURS[k % len(COLOURS)], "linestyle": _LINES[k % len(_LINES)]}
            ax.step([*points], [*points.values()], where="post", label=_text(solver), **style)
    ax.set_xscale("log", base=2)
    ticks = [1, 1.25, 1.5, 1.75, 2] if end == 2 else [2**k for k in stairs.marks]
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.minorticks_off()
    cost = "time" if measure == "seconds" else measure
    ax.set(xlim=(1, end), ylim=(-0.02, 1.02), ylabel=r"share of instances within $\tau$")
    ax.set_xlabel(rf"$\tau$: {cost} as a multiple of the best")
    ax.grid(alpha=0.25)
    ax.legend(loc="best", fontsize="small", handlelength=2.8, edgecolor="0.85")
    return ax.figure


def _common_rows(rows: list[Row]) -> list[Row]:
    """Return the rows of the instances that may have a solution, and on which every solver ran."""
    unsolvable = unsolvable_problems(rows)
    rated = [row for row in rows if row["problem"] not in unsolvable]
    instances = grouped(rated, lambda row: (row["problem"], row["start"])).values()
    solvers = {row["solver"] for row in rated}
    common = [runs for runs in instances if len(runs) == len(solvers)]
    if not common:
        raise InputError(
            "A profile needs a problem that may have a solution, and that every solver ran on."
        )
    if len(common) < len(instances):
        warnings.warn(
            f"The profile shows {len(common)} of {len(instances)} instances. On the others, not "
            "every solver ran.",
            stacklevel=3,
        )
    return [row for runs in common for row in runs]


def _axes(ax: Any, inches: tuple[float, float] = (7.5, 4.4)) -> Any:
    """Return the given axes, or those of a new figure if `ax` is None."""
    try:
        from matplotlib import pyplot
    except ImportError:
        raise InputError('Plots need matplotlib: pip install ".[plot]" in a checkout.') from None
    return pyplot.subplots(figsize=inches, layout="constrained")[1] if ax is None else ax


def _finished(ax: Any) -> Any:
    """Add the grid and the legend, and return the figure."""
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    return ax.figure


def _traced(results: Results, ax: Any) -> dict[str, Result]:
    """Return the results that have a trace, by distinct names. The legend lists the others."""
    if isinstance(results, Comparison):
        results = results.results
    if not isinstance(results, Mapping):
        listed = [results] if isinstance(results, Result) else list(results)
        repeated = len({result.solver for result in listed}) < len(listed)
        results = {f"{r.solver} {k}" if repeated else r.solver: r for k, r in enumerate(listed, 1)}
    for name, result in results.items():
        if not result.trace:
            ax.plot([], [], linestyle="none", label=f"{_label(name, result)}: no trace")
    return {name: result for name, result in results.items() if result.trace}


def _label(name: str, result: Result) -> str:
    """Return a run's entry in the legend, which says so if the run failed."""
    return _text(name if result.solved else f"{name} (failed)")


def _text(text: str) -> str:
    """Escape text for Matplotlib, which reads what is between dollar signs as mathematics.

    A leading underscore gets a space before it, or the legend would leave the entry out.
    """
    return " " * text.startswith("_") + display.printable(text).replace("$", r"\$")
