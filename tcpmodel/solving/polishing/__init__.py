"""From the final iterates of a method to verified points."""
