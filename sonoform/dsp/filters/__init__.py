"""Filters, transforms and convolution."""
