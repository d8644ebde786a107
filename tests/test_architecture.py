"""The rules of docs/architecture.md that a look at the source can check."""

import ast

import pytest
from reference import ROOT

import tcpmodel.problems.conic_model  # noqa: F401
from tcpmodel.problems import Model, Problem

SOURCES = {
    path.relative_to(ROOT / "tcpmodel").as_posix(): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "tcpmodel").rglob("*.py")
}
MAX_CLASS_TESTS, MAX_PLUG_IN_LINES = 5, 800


def descendants(base):
    return {name for c in base.__subclasses__() for name in (c.__name__, *descendants(c))}


def names_in(node):
    return {getattr(part, "id", getattr(part, "attr", None)) for part in ast.walk(node)}


def class_tests(tree):
    """Yield the lines that ask which kind of problem or model something is.

    To ask whether it is a Problem at all, and not a file's name or a tensor, is no such test.
    """
    kinds = descendants(Problem) | descendants(Model)
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and names_in(node.func) & {"isinstance", "issubclass"}:
            asked = node.args[1:]
        elif isinstance(node, ast.Compare):
            asked = [side for side in (node.left, *node.comparators) if isinstance(side, ast.Name)]
        else:
            asked = [node.cls] if isinstance(node, ast.MatchClass) else []
        if any(names_in(part) & kinds for part in asked):
            yield node.lineno


def readings_of_messages(tree):
    """Yield the lines that search, cut or extend the `message` of a result."""
    for node in ast.walk(tree):
        if isinstance(
            node, ast.Compare | ast.Subscript | ast.Attribute | ast.BinOp | ast.AugAssign
        ):
            parts = ast.iter_child_nodes(node)
            if any(isinstance(part, ast.Attribute) and part.attr == "message" for part in parts):
                yield node.lineno


def test_few_tests_of_a_class_stand_outside_problems():
    outside = {name: tree for name, tree in SOURCES.items() if not name.startswith("problems/")}
    found = [f"{name}:{line}" for name, tree in outside.items() for line in class_tests(tree)]
    assert len(found) <= MAX_CLASS_TESTS, found


def test_no_code_reads_a_finished_message():
    assert not [(name, k) for name, tree in SOURCES.items() for k in readings_of_messages(tree)]


@pytest.mark.parametrize(
    ("finder", "code"),
    [
        (class_tests, "isinstance(p, tm.TCP | Game)"),
        (class_tests, "type(model) is EigenModel"),
        (readings_of_messages, "result.message.split(' Try ')"),
        (readings_of_messages, "'Furthest' not in self.message"),
        (readings_of_messages, "result.message + ' More.'"),
    ],
)
def test_the_finders_see_a_breach(finder, code):
    assert list(finder(ast.parse(code)))


def test_the_plug_in_stays_thin():
    files = (ROOT / "tcpmodel" / "pyomo").glob("*.py")
    assert sum(len(path.read_text("utf-8").splitlines()) for path in files) < MAX_PLUG_IN_LINES
