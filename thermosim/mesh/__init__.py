"""Meshes and their geometry, with no knowledge of a case."""
