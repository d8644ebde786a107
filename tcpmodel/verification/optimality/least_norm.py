"""The sparse system behind least-norm steps, least-squares fits and null-space projections."""

from typing import Any


def build_augmented_matrix(normals: Any, regularization: float) -> Any:
    """Return [[I, normals'], [normals, -regularization I]] in compressed-column form.

    A positive `regularization` makes it nonsingular even if the rows of `normals` are dependent.
    """
    from scipy import sparse  # SciPy is slow to import

    row_count, column_count = normals.shape
    blocks = [
        [sparse.eye_array(column_count), normals.T],
        [normals, -regularization * sparse.eye_array(row_count)],
    ]
    return sparse.block_array(blocks, format="csc")
