"""Reading a million entries from text, against `numpy.loadtxt` on the same file."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import tcpmodel as tm
from benchmarks.measuring import Row, peak_bytes, require, timed

ENTRIES, DIM = 1_000_000, 1_000
MARKET = "%%MatrixMarket matrix coordinate real general"


def text_files() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    values, x = rng.normal(size=ENTRIES), rng.random(DIM)
    i, j, k = np.unravel_index(rng.choice(DIM**3, ENTRIES, replace=False), (DIM,) * 3)
    listed, product = (
        np.column_stack([i + 1, j + 1, k + 1, values]),
        np.bincount(i, values * x[j] * x[k]),
    )
    grid, cube = values.reshape(DIM, DIM), values.reshape((100,) * 3, order="F")
    pairs = np.column_stack([*(np.indices(grid.shape).reshape(2, -1) + 1), values])
    sptensor = f"sptensor\n3\n{DIM} {DIM} {DIM}\n{ENTRIES}"
    cases = {  # the first lines, the rows, the delimiter, and the tensor times x
        "entries.csv": ("i,j,k,value", listed, ",", product),
        "frostt.tns": ("", listed, " ", product),
        "frostt.tns.gz": ("", listed, " ", product),
        "sptensor.tns": (sptensor, listed, " ", product),
        "tensor.tns": ("tensor\n3\n100 100 100", values, " ", cube @ x[:100] @ x[:100]),
        "grid.csv": ("", grid, ",", grid @ x),
        "matrix.mtx": (f"{MARKET}\n{DIM} {DIM} {ENTRIES}", pairs, " ", grid @ x),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (head, rows, delimiter, expected) in cases.items():
            np.savetxt(
                path := Path(folder, name), rows, "%.17g", delimiter, header=head, comments=""
            )
            skipped = len(head.splitlines())
            theirs, read = timed(partial(np.loadtxt, path, delimiter=delimiter, skiprows=skipped))
            ours, tensor = timed(partial(tm.load_tensor, path))
            require(np.array_equal(read, rows), "loadtxt")
            require(np.allclose(tensor.apply(x[: tensor.dim]), expected), name)
            megabytes = peak_bytes(partial(tm.load_tensor, path)) / 1e6
            measured = (
                f"{ours / theirs:.1f} times loadtxt's time ({ours:.2f} s), {megabytes:.0f} MB"
            )
            met = ours <= 3 * theirs and megabytes <= 250
            yield Row(f"a million entries, {name}", measured, "3 times, 250 MB", met)
