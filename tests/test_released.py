"""What each release promised keeps working. A later release may add, but not take or change."""

import json
import shutil
import warnings
from collections import Counter

import numpy as np
import pytest
import released
from reference import ROOT

import tcpmodel as tm

FOLDER = ROOT / "tests/data/released"
# Each record has so many files, and may never lose one.
RELEASES = {"0.1": 61, "0.2": 97, "0.3": 114}


def recorded(names):
    """Return the paths, within the folder of records, of those files that a release has stored."""
    paths = (f"{release}/{name}" for release in RELEASES for name in names)
    return [path for path in paths if (FOLDER / path).exists()]


@pytest.fixture(params=list(RELEASES))
def promised(request):
    return json.loads((FOLDER / request.param / "interface.json").read_text())


@pytest.fixture(scope="module")
def interface():
    return released.interface()


def breaks(old, new):
    """The ways in which a call that suited the old parameters could fail or change its meaning."""
    required = [p[:2] for p in old if p[2] is None]  # No call can notice that one gains a default.
    new = [[*p[:2], None] if p[:2] in required else p for p in new]
    places = [p for p in old if p[1].startswith("POSITIONAL")]
    added = [p for p in new if p not in old]
    return (
        [p for p in old if p not in new]
        + [p for p, q in zip(places, new, strict=False) if p != q]
        + [p for p in added if p[2] is None and not p[1].startswith("VAR")]
    )


def test_a_break_is_noticed():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert not breaks([a], [a, b])
    assert breaks([a, b], [a]) and breaks([a], [b, a]) and breaks([b], [b, a])
    assert breaks([b], [[*b[:2], "2"]]) and breaks([b], [[*b[:2], None]])
    assert not breaks([a], [[*a[:2], "None"]])


def test_names_flags_options_and_keys(promised, interface):
    for what, names in promised["lists"].items():
        assert set(names) <= set(interface["lists"][what]), what


def test_signatures(promised, interface):
    for name, old in promised["signatures"].items():
        assert breaks(old, interface["signatures"][name]) == [], name


def test_members(promised, interface):
    for owner, old in promised["members"].items():
        new = interface["members"][owner]
        for name, parameters in old.items():
            assert name in new and (parameters is None) == (new[name] is None), (owner, name)
            assert breaks(parameters or [], new[name] or []) == [], (owner, name)


def contents(thing):
    """All of its data, through the public interface."""
    if isinstance(thing, tm.Tensor):
        return thing.dim, thing.names, thing.entries()
    if isinstance(thing, dict):
        return {key: contents(part) for key, part in thing.items()}
    if not isinstance(thing, tm.Problem):
        return np.asarray(thing).tolist()
    parts = ("kind", "A", "B", "C", "q", "tensors", "payoffs", "variables", "lower", "upper")
    found = {part: contents(getattr(thing, part)) for part in parts if hasattr(thing, part)}
    found |= {"cone": repr(getattr(thing, "cone", None)), "parameters": thing.parameters}
    if isinstance(thing, tm.Program):
        return found | {"formulation": str(tm.symbolic(thing))}
    if isinstance(thing, tm.MCP):
        found["F"] = thing.evaluate(np.resize([3, 7], thing.dim)).tolist()
    if thing.parameters:
        found["elsewhere"] = (
            thing.at(dict.fromkeys(thing.parameters, 5))
            .evaluate(np.arange(1, thing.dim + 1))
            .tolist()
        )
    return found


def test_every_recorded_file_has_a_test():
    tested = [*released.stored(), *released.stored_answers(), *released.STUDIES, "interface.json"]
    present = [path.relative_to(FOLDER).as_posix() for path in FOLDER.glob("*/*")]
    assert sorted(present) == sorted(recorded(tested))
    assert Counter(path.partition("/")[0] for path in present) == RELEASES


@pytest.mark.parametrize("path", recorded(released.stored()))
def test_stored_files_open_whole(path):
    name = (FOLDER / path).name
    original = released.stored()[name]
    with warnings.catch_warnings(action="error"):
        loaded = (tm.load_tensor if "-tensor" in name else tm.load)(FOLDER / path)
    assert contents(loaded) == contents(original)
    if name.startswith("tcp."):
        assert (loaded.name, loaded.source) == (original.name, original.source)


def keys_of(document):
    """Return the path to every key in a JSON document."""
    if isinstance(document, list):
        return set().union(*map(keys_of, document))
    if not isinstance(document, dict):
        return set()
    return {(key, *rest) for key, value in document.items() for rest in {(), *keys_of(value)}}


def test_saved_answers_keep_their_keys_and_columns(tmp_path):
    answers = released.stored_answers()
    for path in recorded(answers):
        old = FOLDER / path
        tm.save(answers[old.name], tmp_path / old.name)
        before, now = old.read_text(), (tmp_path / old.name).read_text()
        if old.suffix == ".csv":
            assert now.splitlines()[0] == before.splitlines()[0]
        else:
            before, now = json.loads(before), json.loads(now)
            assert (now["format"], now["kind"]) == (before["format"], before["kind"])
            assert keys_of(before) <= keys_of(now)


@pytest.mark.parametrize("path", recorded(released.STUDIES))
def test_a_stored_study_opens_and_resumes(path, tmp_path):
    stored = FOLDER / path
    heading, *lines = stored.read_text().splitlines(keepends=True)
    rows = [json.loads(line) for line in lines]
    loaded = tm.Study.load(shutil.copy(stored, tmp_path))
    assert loaded.complete
    assert len(loaded.rows) == len(rows) == 4 * len(released.STUDIES[stored.name]())
    assert all(any(row.items() <= own.items() for own in loaded.rows) for row in rows)
    (tmp_path / "half.jsonl").write_text(heading + "".join(lines[:-3]))
    resumed = released.run_study(stored.name, tmp_path / "half.jsonl")
    assert resumed.complete
    assert {row["seconds"] for row in rows[:-3]} <= {row["seconds"] for row in resumed.rows}
