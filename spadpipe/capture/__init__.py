"""Measured photons: reading them, cropping them, and a first inspection."""
