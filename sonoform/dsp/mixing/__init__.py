"""Gains, covariances, and the mixes that reach them."""
