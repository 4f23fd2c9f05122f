"""A model fitted to a capture: its delays, each pixel's signal and background, and its echoes."""
