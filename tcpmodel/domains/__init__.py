"""The sets in which the variables lie: boxes and cones."""
