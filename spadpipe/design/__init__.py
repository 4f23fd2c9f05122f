"""Choosing the pixel count of a sensor, in the designer's units."""
