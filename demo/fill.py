"""Adds the pings of $FILE to the table $TABLE of the database $DB, all or none."""

import csv
import io
import os
from collections.abc import Iterator
from itertools import islice

import psycopg
from psycopg import sql

from demo.load import run
from demo.table import Ping, Unclear
from demo.tally import say

# The rows that are sent to the server at a time.
BATCH_ROWS = 5000
# In a `timestamp` column the offsets would be dropped, and in a `real` one the last metres.
COLUMNS = {
    "time": ("timestamp with time zone",),
    "lon": ("double precision", "numeric"),
    "lat": ("double precision", "numeric"),
}

Connection = psycopg.Connection[tuple[str, ...]]


def connect(database: str) -> Connection:
    """As psql does, it takes a name, a URL or a connection string."""
    if "=" in database or "://" in database:
        return psycopg.connect(database, client_encoding="UTF8")
    return psycopg.connect(dbname=database or None, client_encoding="UTF8")


def check_columns(connection: Connection, name: str) -> None:
    query = (
        "SELECT attname, atttypid::regtype::text FROM pg_attribute WHERE attrelid = %s::regclass"
    )
    types = {row[0]: row[1] for row in connection.execute(query, [name])}
    if "vehicle" not in types or any(types.get(key) not in fit for key, fit in COLUMNS.items()):
        raise Unclear(
            f"the table {name} needs the columns vehicle, time timestamptz, lon float8 and "
            "lat float8. Name a new one with TABLE=, and insert from that."
        )


def copy(connection: Connection, table: sql.Identifier, pings: Iterator[Ping]) -> None:
    statement = sql.SQL("COPY {} (vehicle, time, lon, lat) FROM STDIN (FORMAT csv)").format(table)
    with connection.cursor().copy(statement) as stream:
        while batch := list(islice(pings, BATCH_ROWS)):
            text = io.StringIO()
            csv.writer(text).writerows(batch)
            stream.write(text.getvalue())


def fill(pings: Iterator[Ping]) -> None:
    name = os.environ.get("TABLE") or "pings"
    try:
        with connect(os.environ.get("DB", "")) as connection:
            query = "SELECT parse_ident(%s), to_regclass(%s) IS NULL"
            ((parts, is_new),) = connection.execute(query, [name, name])
            table = sql.Identifier(*parts)
            if is_new:
                create = "CREATE TABLE {} (vehicle text, time timestamptz, lon float8, lat float8)"
                connection.execute(sql.SQL(create).format(table))
            check_columns(connection, name)
            copy(connection, table, pings)
            if is_new:
                say("Indexing the table")
                connection.execute(sql.SQL("CREATE INDEX ON {} (vehicle, time)").format(table))
            database = connection.info.dbname
    except psycopg.Error as error:
        raise Unclear(f"nothing was loaded: {str(error).strip()}\nCheck DB= and TABLE=.") from error
    say(f"{'Created' if is_new else 'Added to'} the table {name} in the database {database}.")


if __name__ == "__main__":
    run(fill)
