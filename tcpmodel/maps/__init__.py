"""The kinds of map F: values, derivatives and the sizes of terms."""

from tcpmodel.maps.balancing import balanced_scaling
from tcpmodel.maps.ball_map import BallMap
from tcpmodel.maps.base import Map, Polynomials
from tcpmodel.maps.eigen import Coefficient, EigenMap
from tcpmodel.maps.shifted import Shifted
