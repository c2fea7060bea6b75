"""Making and measuring decays."""
