"""Parquet and GeoParquet, read by Arrow a batch at a time."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow
import pyarrow.parquet

from demo.positions import NOT_DEGREES
from demo.sources import Source
from demo.table import Row, Table, Unclear, as_text

BATCH_ROWS = 10_000


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    try:
        # With a buffer, a large group of rows is not read whole.
        with pyarrow.parquet.ParquetFile(
            source.path, buffer_size=1 << 20, pre_buffer=False
        ) as file:
            yield file
    except pyarrow.ArrowException as error:
        raise Unclear(f"the Parquet file cannot be read: {error}") from error


def texts(column: Any) -> list[str]:
    if pyarrow.types.is_nested(column.type):
        return [""] * len(column)
    # Python's own times cannot hold nanoseconds.
    if pyarrow.types.is_temporal(column.type):
        column = column.cast(pyarrow.string())
    return [as_text(value) for value in column.to_pylist()]


def check_is_in_degrees(metadata: dict[bytes, bytes]) -> None:
    for name, column in json.loads(metadata.get(b"geo", "{}")).get("columns", {}).items():
        system = column.get("crs")
        if isinstance(system, dict) and system.get("type") == "ProjectedCRS":
            raise Unclear(f"the column {name} is in {system.get('name')}. {NOT_DEGREES}")


def rows(source: Source) -> Iterator[Row]:
    number = 0
    with opened(source) as file:
        for batch in file.iter_batches(BATCH_ROWS, use_threads=False):
            columns = pyarrow.Table.from_batches([batch]).flatten().columns
            for cells in zip(*map(texts, columns), strict=True):
                number += 1
                yield Row(number, list(cells))


def table(source: Source) -> Table:
    with opened(source) as file:
        check_is_in_degrees(file.schema_arrow.metadata or {})
        header = file.schema_arrow.empty_table().flatten().column_names
    return Table(source.name, header, lambda: rows(source))
