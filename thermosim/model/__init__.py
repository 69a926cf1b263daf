"""A case on a mesh, as the system dH(u)/dt = F(t, u)."""
