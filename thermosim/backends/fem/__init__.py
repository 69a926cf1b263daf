"""The native back end: adaptive finite elements."""
