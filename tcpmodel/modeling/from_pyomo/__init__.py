"""A Pyomo model as expressions, and as the problem or program that they make."""
