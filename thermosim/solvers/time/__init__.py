"""Time integrators, and the observers that follow them."""
