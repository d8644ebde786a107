"""A dictionary of a linear system, and the pivots of Lemke's methods on it."""

import numpy as np

from tcpsolvers import Array

# A pivot must exceed this share of its column's largest entry. A smaller one may be a rounded zero.
MIN_PIVOT_SHARE = 1e-10
TIE = 1e-12  # A variable that a pivot leaves below this share of the largest ties for leaving.
LEXICOGRAPHIC_TIE = 1e-9  # Keys that differ by less than this share of the largest count as equal.
DELAYED = 32  # pivots whose outer products are added to the table at once


class Dictionary:
    """The system basic = values + table @ nonbasic, which at first is w = q + M x.

    The variables are numbered from 0: first the w of each row, then the x of each column. A pivot
    needs one row and one column only, so the table is held as `base` plus the latest updates.
    """

    def __init__(self, M: Array, q: Array) -> None:
        self.rows, columns = M.shape
        self.base, self.values = np.array(M, float), np.array(q, float)
        self.left, self.right = np.zeros((DELAYED, self.rows)), np.zeros((DELAYED, columns))
        self.pending, self.basic = 0, np.arange(self.rows)
        self.column_of = np.append(np.full(self.rows, -1), np.arange(columns))

    def column(self, variable: int) -> Array:
        """Return the table's current column for a nonbasic variable."""
        c, k = self.column_of[variable], self.pending
        column: Array = self.base[:, c] + self.right[:k, c].dot(self.left[:k])
        return column

    def spread(self, basic: Array) -> Array:
        """Return the vector x, given a value for each basic variable. A nonbasic x_j is 0."""
        everything = np.zeros(len(self.column_of))
        everything[self.basic] = basic
        return everything[self.rows :]

    def pivot(self, row: int, entering: int, column: Array) -> int:
        """Pivot in place, so that `entering` becomes basic in `row`. Return the leaving variable.

        `column` must be the table's current column for `entering`.
        """
        c, k, leaving = self.column_of[entering], self.pending, int(self.basic[row])
        inverse, left, right = 1 / column[row], self.left, self.right
        np.multiply(self.base[row] + left[:k, row].dot(right[:k]), -inverse, out=right[k])
        self.base[row] = self.base[:, c] = left[:k, row] = right[:k, c] = 0
        left[k] = column
        left[k, row], right[k, c] = 1, inverse
        step = -inverse * self.values[row]
        self.values += step * column
        self.values[row], self.pending = step, (k + 1) % DELAYED
        if not self.pending:
            self.base += left.T @ right
        self.basic[row], self.column_of[leaving], self.column_of[entering] = entering, c, -1
        return leaving

    def first_feasible(self, column: Array) -> int:
        """Return the last row to reach zero as a variable with this positive column rises."""
        ratios = self.values / column
        return int(np.flatnonzero(ratios == ratios.min())[-1])

    def blocking(self, column: Array, preferred: int = -1) -> int | None:
        """Return the first row to fall to zero as this column's variable rises, or None on a ray.

        A tie goes to the `preferred` row, and else by the lexicographic rule, which cannot cycle.
        """
        values = self.values
        least = MIN_PIVOT_SHARE * max(column[column.argmax()], -column[column.argmin()])
        noise = TIE * values[values.argmax()]
        row = int((column / (values + noise)).argmin())
        if column[row] < -least:  # the usual case is quick
            left = values - values[row] / column[row] * column
            left[row] = np.inf
            if left[left.argmin()] > noise:
                return row
        (rows,) = (column < -least).nonzero()
        if not len(rows):
            return None
        values, speeds = values[rows], column[rows]
        tied = rows[values - (values / speeds).max() * speeds <= noise]
        if len(tied) < 2:
            return int(tied[0]) if len(tied) else None
        return preferred if preferred in tied else self._lexicographic(tied, column[tied])

    def _lexicographic(self, tied: Array, speeds: Array) -> int:
        """Return the row among `tied` that would block first if q were q + (ε, ε², ...).

        The rows of the basis's inverse tell how that perturbation moves each basic variable.
        """
        columns, k = self.column_of[: self.rows], self.pending
        table = self.base[tied] + self.left[:k, tied].T @ self.right[:k]
        own = self.basic[tied, None] == np.arange(self.rows)
        keys = np.where(columns >= 0, -table[:, columns], own) / -speeds[:, None]
        noise = LEXICOGRAPHIC_TIE * np.abs(keys).max()
        while len(tied) > 1:
            beaten = keys > keys.min(axis=0) + noise
            first = int(beaten.any(axis=0).argmax())
            if not beaten[:, first].any():
                break
            tied, keys = tied[~beaten[:, first]], keys[~beaten[:, first], first:]
        return int(tied[0])
