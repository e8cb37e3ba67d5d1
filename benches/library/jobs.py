"""The jobs of the Extend programs beside this file, done by their peers. Usage: jobs.py JOB PEER ARGUMENTS"""

import os
import sys
import time
from collections.abc import Callable

import numpy

os.environ["POLARS_MAX_THREADS"] = os.environ["OMP_NUM_THREADS"]
SALES_COLUMNS = ["date", "region", "code", "quantity"]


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


def report_by_polars(folder: str, output: str) -> tuple[float, float]:
    import polars
    from polars import col

    start = time.perf_counter()
    top = (
        polars.scan_csv(f"{folder}/sales.csv")
        .join(polars.scan_csv(f"{folder}/products.csv"), on="code", how="left")
        .group_by("region", month=col("date").str.slice(0, 7))
        .agg(takings=(col("quantity") * col("price")).sum())
        .sort("takings", descending=True)
        .head(10)
        .collect(engine="streaming")
    )
    top.write_csv(output)
    return float(top["takings"].sum()), time.perf_counter() - start


def report_by_pandas(folder: str, output: str) -> tuple[float, float]:
    import pandas
    import pyarrow.csv  # noqa: F401 (pandas would load it while it is being timed)

    start = time.perf_counter()
    sales = pandas.read_csv(f"{folder}/sales.csv", engine="pyarrow", usecols=SALES_COLUMNS, dtype={"date": "str"})
    sales = sales.merge(pandas.read_csv(f"{folder}/products.csv", usecols=["code", "price"]), on="code", how="left")
    sales = sales.assign(month=sales["date"].str[:7], takings=sales["quantity"] * sales["price"])
    top = sales.groupby(["region", "month"])["takings"].sum().nlargest(10)
    top.to_csv(output)
    return top.sum(), time.perf_counter() - start


def clean(folder: str, output: str) -> tuple[float, float]:
    import pandas

    customers = pandas.read_csv(f"{folder}/customers.csv")
    start = time.perf_counter()
    name = customers["last"].str.strip().str.upper() + ", " + customers["first"].str.strip()
    address = customers["email"].str.strip().str.lower()
    branch = customers["reference"].str.strip().str[4:7].str.upper()
    seconds = time.perf_counter() - start
    pandas.DataFrame({"name": name, "address": address, "branch": branch}).to_csv(output, index=False)
    return len(name), seconds


JOBS: dict[tuple[str, str], Callable[..., tuple[float, float]]] = {
    ("read_table", "Polars"): read_csv,
    ("read_csv", "Polars"): read_csv,
    ("mmult", "NumPy"): mmult,
    ("report", "Polars"): report_by_polars,
    ("report", "pandas"): report_by_pandas,
    ("clean", "pandas"): clean,
}
print(*JOBS[sys.argv[1], sys.argv[2]](*sys.argv[3:]))
