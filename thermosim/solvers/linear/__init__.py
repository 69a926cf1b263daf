"""Linear solves with the iteration matrix."""
