"""Where light lands and what it carries, with no knowledge of meshes."""
