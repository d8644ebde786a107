"""The tests of a local optimum: KKT conditions, curvature, and stationarity at corners."""
