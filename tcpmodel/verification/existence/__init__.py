"""Evidence that an exact solution lies near a point. `checks` has the ordered list."""
