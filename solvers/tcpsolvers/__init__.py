"""The numerical methods behind tcpmodel: arrays in, arrays out. Internal; use `tcpmodel`.

The methods are in `papers` and `general`. These names are what they and their callers share.
"""

from tcpsolvers.arrays import EPS, Array, dots, finite_rows, largest, norms, pick
from tcpsolvers.deadlines import check_call_deadline, checkpoint, interruptible, limit_calls, paced
from tcpsolvers.driver import Method, State, parameter
from tcpsolvers.linalg.jacobians import DenseJacobian, Jacobian, Triplets
from tcpsolvers.outcomes import Budget, Clock, Outcomes, Stop
from tcpsolvers.systems import ScaledSystem, Scaling, System
