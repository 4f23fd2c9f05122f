"""Ways of arranging photons in arrays. Each is a `Layout`, chosen in `readers.capture`."""
