"""The back ends. Each is a function from a case to its `Solution`."""
