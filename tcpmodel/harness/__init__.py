"""Checking solvers against one another: compare, study, reports, and the papers' tables."""
