"""The jobs of read_csv.xtnd and mmult.xtnd, with Polars and NumPy. Usage: jobs.py JOB ARGUMENT"""

import os
import sys
import time

import numpy

os.environ["POLARS_MAX_THREADS"] = os.environ["OMP_NUM_THREADS"]


def read_csv(path: str) -> tuple[float, float]:
    import polars

    start = time.perf_counter()
    total = sum(polars.read_csv(path).sum().row(0))
    return total, time.perf_counter() - start


def mmult(size: str) -> tuple[float, float]:
    rows, columns = numpy.indices((int(size), int(size)), dtype=float)
    a, b = (rows * 7 + columns) % 11, (rows + columns * 3) % 13
    start = time.perf_counter()
    product = a @ b
    seconds = time.perf_counter() - start
    return product.sum(), seconds


print(*{"read_csv": read_csv, "mmult": mmult}[sys.argv[1]](sys.argv[2]))
