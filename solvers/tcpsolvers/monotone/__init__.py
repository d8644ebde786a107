"""The interior-point method for monotone problems, over boxes and second-order cones."""
