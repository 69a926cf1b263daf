"""Weather files, as the irradiance, air temperature, wind and sun of a run."""
