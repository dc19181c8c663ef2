"""CPU kernels. Numba's cache watches only a kernel's own file: after editing what it calls, delete `__pycache__`."""
