"""Mesh files, read into cells with named groups. It knows nothing of cases."""
