"""Properties as functions of temperature, and the library of common materials."""
