"""Reading captures and maps: `containers` find arrays in files, `layouts` photons in arrays."""
