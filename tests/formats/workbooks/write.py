"""Write the workbooks beside this script again. It needs xlwt, odfpy and pyxlsbwriter, which nothing else does."""

import datetime
from pathlib import Path

import pandas as pd
import xlwt
from pyxlsbwriter import XlsbWriter

FOLDER = Path(__file__).parent
ROWS = [
    ["sample_id", "day", "größe", "site", "yield"],
    *(
        [f"00{i}", datetime.datetime(2024, 2, 25 + i), None if i == 2 else i - 1.25, "AB"[i % 2], i * i]
        for i in range(5)
    ),
]
SHEETS = {"Notes": [["About the study"]], "Data": ROWS}

book, dates = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
for title, rows in SHEETS.items():
    sheet = book.add_sheet(title)
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *([dates] if isinstance(cell, datetime.datetime) else []))
book.save(FOLDER / "study.xls")

with pd.ExcelWriter(FOLDER / "study.ods", engine="odf") as writer:
    for title, rows in SHEETS.items():
        pd.DataFrame(rows).to_excel(writer, sheet_name=title, header=False, index=False)

with XlsbWriter(str(FOLDER / "study.xlsb")) as writer:
    for title, rows in SHEETS.items():
        writer.add_sheet(title)
        writer.write_sheet(rows)
