"""Flux maps, as spreadsheets and ray tracers write them."""
