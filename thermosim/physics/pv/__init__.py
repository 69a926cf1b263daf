"""What a solar cell turns into electricity."""
