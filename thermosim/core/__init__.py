"""Errors, units, schedules, resource limits and atomic writing."""
