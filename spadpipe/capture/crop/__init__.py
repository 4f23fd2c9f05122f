"""Finding each pixel's primary pulse in a capture, and cutting it out."""
