"""The public functions that join the solvers, the results and the output. Each loads only what it needs."""
