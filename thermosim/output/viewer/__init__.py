"""Looking at a run's fields: in a window, or as a picture or an animation."""
