"""The solver for programs, with or without complementarity constraints."""
