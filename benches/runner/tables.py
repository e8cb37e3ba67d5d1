"""Makes the CSV files that the library's jobs read. They are the same in every run."""

from pathlib import Path


def write_table(path: Path, rows: int, decimals: int | None) -> Path:
    """A header and five columns: two of integers, and three of decimals, of which one has blanks."""
    import numpy
    import polars

    random = numpy.random.default_rng(1)
    columns = {
        "id": numpy.arange(rows),
        "quantity": random.integers(1, 1000, rows),
        "price": random.lognormal(4, 1, rows),
        "change": random.normal(0, 10, rows),
        "rate": numpy.where(random.random(rows) < 0.05, numpy.nan, random.random(rows)),
    }
    polars.DataFrame(columns, nan_to_null=True).write_csv(path, float_precision=decimals)
    return path


def write_sales(folder: Path, rows: int, products: int) -> Path:
    """Three years of sales in twelve regions, in no order, and a list of the products' prices."""
    import numpy
    import polars

    random = numpy.random.default_rng(2)
    codes = polars.Series([f"P-{number:06}" for number in random.choice(1_000_000, products, replace=False)])
    names = [f"Product {number}" for number in range(products)]
    prices = random.lognormal(3, 1, products).round(2)
    polars.DataFrame({"code": codes, "name": names, "price": prices}).write_csv(folder / "products.csv")
    sides, parts = ["North", "South", "East", "West"], ["Coast", "Hills", "Valley"]
    regions = polars.Series([f"{side} {part}" for side in sides for part in parts])
    columns = {
        "date": numpy.datetime64("2022-01-01") + random.integers(0, 1096, rows),
        "region": regions.gather(random.integers(0, len(regions), rows)),
        "code": codes.gather(random.integers(0, products, rows)),
        "quantity": random.integers(1, 20, rows),
    }
    polars.DataFrame(columns).write_csv(folder / "sales.csv")
    return folder / "sales.csv"


def write_customers(folder: Path, rows: int) -> None:
    """Names, addresses and references, in mixed case and with stray spaces. No two addresses are alike."""
    import csv
    import random

    chance = random.Random(3)
    syllables = ["an", "bel", "cor", "da", "el", "fin", "gor", "ha", "is", "jo", "ka", "lin", "mar", "no", "ol", "ros"]

    def word(length: int) -> str:
        return "".join(chance.choices(syllables, k=length)).title()

    def untidy(text: str) -> str:
        return " " * chance.randrange(3) + chance.choice([text, text.upper(), text.lower()]) + " " * chance.randrange(3)

    with (folder / "customers.csv").open("w", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(["first", "last", "email", "reference"])
        for row in range(rows):
            first, last = word(2), word(4)
            fields = [first, last, f"{first}.{last}{row}@Example.com", f"Ref-{word(2)[:3]}-{row:07}"]
            writer.writerow(map(untidy, fields))
