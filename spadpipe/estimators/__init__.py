"""From photons to a depth map, and the bootstrap that measures the map's error."""
