"""The second opinion: finite volumes in FiPy, with a grid, time steps and probes of their own."""
