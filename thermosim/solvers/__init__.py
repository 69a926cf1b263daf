"""Numerics that know no case: linear solvers, Newton's method, time integration and model reduction."""
