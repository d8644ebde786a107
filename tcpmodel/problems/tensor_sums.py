"""The model of F = A x^(m-1) + ... + q over a box or a cone, with the tensors kept as they are."""

from typing import Any

import numpy as np

from tcpmodel.arithmetic import Reals, read_vector
from tcpmodel.domains.box import Box
from tcpmodel.domains.cones import Cone, Free
from tcpmodel.errors import InputError
from tcpmodel.maps import Map, Shifted
from tcpmodel.maps.sums import SumMap
from tcpmodel.problems.box_model import BoxModel
from tcpmodel.problems.conic_model import on_its_cone
from tcpmodel.problems.declarations import box_of, cone_or_bounds, numbered_names
from tcpmodel.problems.labelled_parts import matched_parts
from tcpmodel.problems.model import Model
from tcpmodel.problems.tcp_part import TCPPart
from tcpmodel.tensors.tensor import as_tensor, storage


def sum_model(tensors: Any, q: Any, lower: Any, upper: Any, cone: Any) -> Model:
    """Return the model for the arguments of `PCP.from_tensors`."""
    if not isinstance(tensors, list | tuple) or not tensors:
        raise InputError("tensors must be a list of at least one tensor, such as [A, M].")
    parts, axes = matched_parts({f"tensors[{k}]": T for k, T in enumerate(tensors)} | {"q": q})
    q = parts.pop("q")
    given = [as_tensor(T, what) for what, T in parts.items()]
    if len(dims := {T.dim for T in given}) > 1:
        raise InputError(f"The tensors must have one dimension, but have {sorted(dims)}.")
    n, labels = dims.pop(), axes.names or next((T.names for T in given if T.names), None)
    own_cone, lower, upper = cone_or_bounds(cone, lower, upper, n)
    box = box_of(list(labels or numbered_names(n)), lower, upper)
    maps = [storage(T).map for T in given]
    return on_its_cone(over_a_box(maps, read_vector(q, "q", n), box, labels, own_cone))


def over_a_box(
    maps: list[Map], q: Reals, box: Box, labels: Any, cone: Cone | None = None
) -> BoxModel:
    """Return the model of some homogeneous maps plus q. Its unit is where the first can match q."""
    n = len(q.floats)
    unit = min(TCPPart(A, q, Cone.of(Free(n), n)).unit ** (1 / A.degree) for A in maps)
    cone = cone or (Cone.of(None, n) if box.is_orthant else None)
    F = Shifted(maps[0] if len(maps) == 1 else SumMap(maps, n), q)
    return BoxModel(F, box, labels, cone=cone, units=np.full(n, unit))
