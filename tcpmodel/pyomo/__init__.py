"""Importing this registers "tcpmodel", "tcpmodel.sqp", "tcpmodel.ipopt" and so on with both of
Pyomo's solver factories. They solve smooth models with complementarity conditions, with an
objective, or with both.
"""

from tcpmodel.pyomo.interface import register_all as _register_all

__all__: list[str] = []

_register_all()
