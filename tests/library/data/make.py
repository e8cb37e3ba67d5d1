"""Write the files in this folder with NumPy, openpyxl and XlsxWriter, so that the tests read what real programs write."""

import datetime
from pathlib import Path

import numpy
import openpyxl
import xlsxwriter
from openpyxl.chart import BarChart, Reference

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
    numpy.save(HERE / "long_ids.npy", numpy.array([[2**53 + 1, 2**60], [-7, 2]], dtype=">i8", order="F"))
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


def many_sheets() -> None:
    """Put a chart, a hidden table, a blank sheet and a cover before the first table."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    lap = datetime.time(0, 1, 23, 450000)
    sheets: dict[str, list[list[object]]] = {
        "Old": [["town", "sold"], ["Ayr", 1]],
        "Blank": [],
        "Cover": [["Sales in May"], ["Made on", datetime.date(2024, 6, 1)], ["Ask Accounts"]],
        "Sales": [["town", "sold"], ["Oban", 12], ["Wick", 3.5]],
        "Stored": [["code", "sold"], ["1.10", 1], ["1.1", 2], ["15E3", "3"], ["20", 4]],
        "Ids": [["id", "sold"], ["1234567890123456789", 1], ["1234567890123456788", 2]],
        "Amounts": [["town", "paid"], ["Oban", "£4.50"], ["Wick", "£1,200.00"]],
        "Unsaved": [["sold", "twice"], [1, "=2*A2"], [2, "=2*A3"]],
        "Times": [["lap", "shift"], [lap, datetime.timedelta(hours=36, milliseconds=250)]],
        "Rounded": [["id"], [1234567890123456789], [1234567890123456788]],
        "Gaps": [["sold"], [1], [], [], [4]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["Old"].sheet_state = "hidden"
    chart = BarChart()
    chart.add_data(Reference(book["Sales"], min_col=2, min_row=2, max_row=3))
    book.create_chartsheet("Chart", 0).add_chart(chart)
    book.active = book["Sales"]
    book.save(HERE / "sheets.xlsx")


def iso_dates() -> None:
    book = openpyxl.Workbook(iso_dates=True)
    moments = ["2024-05-01 00:00", "2024-05-01 09:30", "2024-05-01 09:30:15.25"]
    book.active.append([*map(datetime.datetime.fromisoformat, moments), datetime.time(9, 30)])
    book.save(HERE / "iso_dates.xlsx")


def by_xlsxwriter() -> None:
    """XlsxWriter saves 0 with a formula, unless it is told the value."""
    with xlsxwriter.Workbook(HERE / "formulas.xlsx") as book:
        for name, values in [("Zeros", [0, 0]), ("Saved", [0, 2])]:
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["sold", "twice"])
            for row, value in enumerate(values, 1):
                sheet.write_number(row, 0, row - 1)
                sheet.write_formula(row, 1, f"=2*A{row + 1}", None, value)
        far = book.add_worksheet("Far")
        far.write_column(0, 0, [1] * 2000)
        far.write("XFD1", "stray")


arrays()
workbook()
many_sheets()
iso_dates()
by_xlsxwriter()
