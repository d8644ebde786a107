"""Numbers that stay exact, groups of indices, and the expansion of polynomials."""

from tcpmodel.arithmetic.expansion import Exact, Expansion, Monomial
from tcpmodel.arithmetic.grouping import (
    component_labels,
    connected_groups,
    group_rows,
    sum_duplicates,
)
from tcpmodel.arithmetic.numbers import (
    Number,
    Reals,
    read_vector,
    real_number,
    usable,
    whole_number,
)
