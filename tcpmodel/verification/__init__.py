"""The checks that decide whether a point is "solved" or "certified"."""
