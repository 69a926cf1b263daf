"""Runs through weather, on a reduced model that the full one checks."""
