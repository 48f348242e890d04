"""Writing small workbooks."""

import openpyxl


def workbook(path, merged=(), **sheets):
    """`merged` are ranges, such as A2:A4, in the last sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(path)
    return path
