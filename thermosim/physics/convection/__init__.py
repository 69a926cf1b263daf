"""Convection and radiation as plain functions of SI arrays."""
