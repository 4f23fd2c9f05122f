"""Drawing exposures, simulated or resampled, from keyed random streams."""
