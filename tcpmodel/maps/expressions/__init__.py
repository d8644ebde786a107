"""Maps that are evaluated as they were written, from a graph of their expressions."""

from tcpmodel.maps.expressions.expression_map import ExpressionMap, compile_map
from tcpmodel.maps.expressions.graph import Graph, Node
