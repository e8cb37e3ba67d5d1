"""Write the files in this folder with NumPy and openpyxl, so that the tests read what real programs write."""

import datetime
from pathlib import Path

import numpy
import openpyxl

HERE = Path(__file__).parent


def arrays() -> None:
    signed = numpy.array([[1, -2, 3], [4, 5, -6]])
    for name in ["<i1", ">i2", "<i4", ">i8", "<f2", ">f4", "<f8", ">f8", "<f16"]:
        order = "little" if name[0] == "<" else "big"
        numpy.save(HERE / f"signed_{name[1:]}_{order}.npy", signed.astype(name))
    numpy.save(HERE / "signed_by_columns.npy", numpy.asfortranarray(signed))
    numpy.save(HERE / "unsigned.npy", numpy.array([0, 2**63], dtype="u8"))
    numpy.save(HERE / "bool.npy", numpy.array([[True, False]]))
    numpy.save(HERE / "scalar.npy", numpy.float32(2.5))
    numpy.save(HERE / "no_rows.npy", numpy.zeros((0, 3)))
    numpy.save(HERE / "odd_nans.npy", (numpy.arange(0xFFF8, 0x10000, dtype="u8") << 48 | 1).view("f8"))
    numpy.save(HERE / "cube.npy", numpy.zeros((1, 1, 2)))
    numpy.save(HERE / "complex.npy", numpy.zeros(1, dtype="c16"))
    numpy.save(HERE / "records.npy", numpy.zeros(1, dtype=[("a", "f8")]))


def workbook() -> None:
    book = openpyxl.Workbook()
    prices = book.active
    prices.title = "Prices"
    for row in [["name", "price"], ["Café", 1.234], ['a "b"\nc', "2,5"], ["007", None]]:
        prices.append(row)
    report = book.create_sheet("Report")
    report["B2"] = "Report for May"
    for number, row in [
        (4, ["day", "paid", "amount"]),
        (5, [datetime.date(2024, 5, 1), True, 10]),
        (7, [datetime.datetime.fromisoformat("2024-05-02 09:30"), False, "#DIV/0!"]),
    ]:
        for column, value in enumerate(row, 2):
            report.cell(number, column, value)
    book.create_sheet("Blank")
    book.save(HERE / "book.xlsx")


arrays()
workbook()
