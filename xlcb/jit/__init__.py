"""How kernels are compiled and cached with numba, and the vector type that they compute in."""
