"""Which formulation stands for a problem, and what to say about it."""

from tcpmodel.errors import InputError, unknown
from tcpmodel.problems import Problem, model_of
from tcpmodel.problems.z_function import why_p1_is_inexact

P1_OR_GAP = "p1-or-gap"
FORMS = ("mcp", "p1", "gap", P1_OR_GAP)


def choose_form(problem: Problem, form: str | None, default: str) -> tuple[str, str]:
    """Return the form to use, and a remark if the gap program replaces P1.

    P1 is equivalent to a problem only under a condition. Where it is not, "p1" raises InputError,
    and P1_OR_GAP, the default for a sparsest solution, gives the gap program.
    """
    if form is None:
        form = P1_OR_GAP if model_of(problem).seeks_sparsest else default
    form = str(form).lower()
    if form not in FORMS:
        raise unknown("form", form, FORMS)
    if form not in ("p1", P1_OR_GAP):
        return form, ""
    if not (reason := why_p1_is_inexact(problem)):
        return "p1", ""
    cause = f"P1 is not equivalent to this problem ({reason})"
    if form == "p1":
        raise InputError(f'{cause}. Use the form "gap", or "{P1_OR_GAP}" for P1 where it is exact.')
    return "gap", f"{cause}, so the gap program is used."


def require_no_form(form: str | None) -> None:
    """Refuse a form that a user has asked for, since a Program is only written as it is."""
    if form not in (None, "program"):
        raise InputError(f"A Program has one form only, so leave out the form {form!r}.")
