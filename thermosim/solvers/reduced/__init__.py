"""Model reduction: Galerkin projection, empirical cubature and an exponential integrator in Numba."""
