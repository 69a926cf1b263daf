"""Mesh files, read into elements with named groups. It knows nothing of cases."""
