"""The pixel grid, the light that each pixel collects, and the detector that stamps it."""
