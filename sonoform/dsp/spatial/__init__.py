"""Directions, spherical harmonics, triangulations and wave fields."""
