"""Convection to air and to liquid coolants, as plain functions of SI arrays."""
