"""Reading signals along moving delays."""
