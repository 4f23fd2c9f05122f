"""Sweeps in a results folder: where their points are kept, and computing those that are not."""
