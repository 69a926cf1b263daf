"""A case's body to a mesh."""
