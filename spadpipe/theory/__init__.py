"""The error that a depth map should have, worked out without drawing a photon."""
