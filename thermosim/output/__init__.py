"""Files, pictures and pages."""
