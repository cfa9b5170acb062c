"""All that touches Numba: the decorators, the cache, linking, and what kernels cannot say in Python."""
