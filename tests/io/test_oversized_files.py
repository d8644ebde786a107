"""Files past the limits are refused before they are held in memory."""

import gzip
import tracemalloc

import pytest

import tcpmodel as tm
from tcpmodel import limits


@pytest.mark.parametrize(
    ("name", "head", "filling"),
    [
        ("A.csv.gz", b"i,j,value\n", b"1,1,1\n"),
        ("A.csv.gz", b"i,j,value\n", b"\n"),
        ("A.csv.gz", b"source,target\n", b"a,b\n"),
        ("A.tns.gz", b"tensor\n2\n2 2\n", b"1\n"),
        ("A.json.gz", b'{"entries": [', b"[1, 1, 1], "),
    ],
)
def test_a_packed_file_is_refused_without_being_held(file, monkeypatch, name, head, filling):
    monkeypatch.setattr(limits, "MAX_SKIPPED_LINES", 10_000)
    member = gzip.compress(filling * (2**22 // len(filling)))
    path = file(name, gzip.compress(head) + member * 2_400)
    tracemalloc.start()
    try:
        with pytest.raises(tm.InputError, match="the limit is"):
            tm.load_tensor(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2**26


def test_a_line_without_end(file, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_LENGTH", 100_000)
    with pytest.raises(tm.InputError, match="length of line 1 is 100,001"):
        tm.load_tensor(file("A.csv", "1," * 500_000))


@pytest.mark.parametrize("end", ["", "x", "%", ".5"])
def test_a_number_with_too_many_digits(file, end):
    with pytest.raises(tm.InputError, match=r"line 1.*the limit is 4,000"):
        tm.load_tensor(file("A.csv", "1" * 100_000 + end + ",2\n3,4\n"))
