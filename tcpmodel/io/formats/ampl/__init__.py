"""AMPL's files: .nl for a model, .col and .row for its names, and .sol for an answer."""
