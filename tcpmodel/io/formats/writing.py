"""Which writer makes which file."""

import warnings
from pathlib import Path

from tcpmodel.errors import InputError
from tcpmodel.io.formats import syntax
from tcpmodel.io.formats.atomic import is_bare_stream, replacing, write_text
from tcpmodel.io.formats.delimited import write_csv
from tcpmodel.io.formats.document import document_of
from tcpmodel.io.formats.kinds import tensors_of
from tcpmodel.io.formats.matrix_market import write_matrix_market
from tcpmodel.io.formats.named_arrays import write_arrays
from tcpmodel.io.formats.nfg import write_nfg
from tcpmodel.io.formats.source import suffix_of
from tcpmodel.io.formats.tns import write_tns
from tcpmodel.problems import Game, Problem
from tcpmodel.tensors.tensor import Tensor, storage

DOCUMENTS = (".json", ".toml")
TABLE_WRITERS = {".tns": write_tns, ".csv": write_csv, ".mtx": write_matrix_market}


def write(content: Problem | Tensor, path: Path) -> None:
    """Write a problem or a tensor in the format of the path's extension.

    Raise InputError if that format cannot hold it, and warn if the format drops the names of
    vertices. A stream without an extension gets JSON.
    """
    suffix = suffix_of(path)
    if is_bare_stream(path):
        suffix = ".json"
    elif suffix not in (*DOCUMENTS, *TABLE_WRITERS, ".nfg"):
        suffix = path.suffix.lower()  # only text is packed
    if isinstance(content, Problem) and content.parameters and suffix not in DOCUMENTS:
        raise InputError(f"A {suffix} file cannot hold parameters; use .json or .toml.")
    if isinstance(content, Tensor):
        storage(content)  # raises an error for a tensor with formulas
    tensors = tensors_of(content).values() if isinstance(content, Problem) else [content]
    if suffix not in DOCUMENTS and any(tensor.names for tensor in tensors):
        warnings.warn("This format drops the names of vertices; .json keeps them.", stacklevel=3)
    if suffix in DOCUMENTS:
        write_text(path, syntax.unparse(document_of(content), suffix))
    elif suffix in (".mat", ".npz") or (suffix == ".npy" and isinstance(content, Tensor)):
        with replacing(path) as draft:
            write_arrays(content, draft, suffix)
    elif suffix in TABLE_WRITERS and isinstance(content, Tensor):
        write_text(path, TABLE_WRITERS[suffix](content))
    elif suffix == ".nfg" and isinstance(content, Game):
        write_text(path, write_nfg(content))
    else:
        raise InputError(
            f"Cannot save a {type(content).__name__} as {suffix or 'a file without an extension'}. "
            "Problems go to .json, .toml, .mat or .npz (games also to .nfg), formulations to .nl "
            "or .tex, and tensors to .json, .toml, .mat, .npz, .npy, .tns, .csv or .mtx."
        )
