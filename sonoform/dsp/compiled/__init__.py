"""How kernels are compiled, and the vectors and memory that they work with."""
