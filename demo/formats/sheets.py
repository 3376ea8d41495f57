"""Workbooks of Excel and LibreOffice, read by calamine. Each sheet is a table of its own."""

from collections.abc import Iterator
from datetime import date, datetime, time

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from demo import names
from demo.sources import Source
from demo.table import Row, Table, Unclear, Variables, as_text


def text_rows(sheet: CalamineSheet) -> list[Row]:
    values = sheet.to_python(skip_empty_area=False)
    # Calamine gives a time at midnight as a date.
    with_times = {
        column for row in values for column, value in enumerate(row) if isinstance(value, datetime)
    }

    def text(column: int, value: object) -> str:
        if type(value) is date and column in with_times:
            value = datetime.combine(value, time())
        return as_text(value).strip()

    rows = (
        Row(number, [text(column, value) for column, value in enumerate(row)])
        for number, row in enumerate(values, 1)
    )
    return [row for row in rows if any(row.cells)]


def sheet_table(name: str, rows: list[Row], variables: Variables) -> Table:
    if "HEADER" in variables:
        width = len(rows[0].cells)
        header = (variables["HEADER"].split(",") + [""] * width)[:width]
        return Table(name, header, lambda: iter(rows))
    head = rows[: names.TITLE_ROWS]
    place = head.index(max(head, key=lambda row: names.header_rank(row.cells, variables)))

    def below() -> Iterator[Row]:
        return iter(rows[place + 1 :])

    title = "\n".join(" ".join(row.cells) for row in head[:place])
    return Table(name, head[place].cells, below, title)


def tables(source: Source, variables: Variables) -> list[Table]:
    try:
        workbook = CalamineWorkbook.from_path(source.path)
        sheets = {
            sheet.name: text_rows(workbook.get_sheet_by_name(sheet.name))
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
    except CalamineError as error:
        raise Unclear(f"the workbook cannot be read: {error}") from error
    return [
        sheet_table(f"{source.name}, sheet {name}", rows, variables)
        for name, rows in sheets.items()
        if rows
    ]
