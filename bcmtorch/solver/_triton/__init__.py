"""The CUDA kernels. One thread takes one cell, gathers what it needs and writes only that cell."""
