"""Headphones."""

from sonoform.backends.binaural.backend import Binaural, default_head

__all__ = ["Binaural", "default_head"]
