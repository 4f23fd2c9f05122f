"""The compiled search for the maximum of the likelihood."""
