"""SQLite, for files in which any table may be another program's, with columns of its own."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any


class Database(sqlite3.Connection):
    """Names count in any letter case, as in SQL. The keys of a row are in lower case."""

    def run(self, statement: str, *names: str, values: Sequence[Any] = ()) -> sqlite3.Cursor:
        """Each {} of the statement stands for one of the `names`, and each ? for a value."""
        return self.execute(statement.format(*map(quoted, names)), values)

    def one(self, statement: str, *names: str, values: Sequence[Any] = ()) -> Any:
        """The first value of the first row, or None."""
        return next(iter(self.run(statement, *names, values=values).fetchall()), [None])[0]

    def columns(self, schema: str, table: str) -> list[str]:
        """A table's columns, or none if there is no such table."""
        return [row[1] for row in self.run("PRAGMA {}.table_info({})", schema, table)]

    def has(self, schema: str, table: str, *columns: str) -> bool:
        """Whether there is such a table, with those columns."""
        names = {name.lower() for name in self.columns(schema, table)}
        return bool(names) and names.issuperset(columns)

    def rows(self, schema: str, table: str, key: str, value: Any) -> list[dict[str, Any]]:
        if not self.has(schema, table, key):
            return []
        names = [name.lower() for name in self.columns(schema, table)]
        query = "SELECT * FROM {}.{} WHERE {} = ? COLLATE NOCASE"
        return [
            dict(zip(names, row)) for row in self.run(query, schema, table, key, values=[value])
        ]

    def insert(self, table: str, row: dict[str, Any]) -> None:
        """Inserts those of the row's values that the table has columns for."""
        names = [name for name in map(str.lower, self.columns("main", table)) if name in row]
        slots = [", ".join([mark] * len(names)).join("()") for mark in ("{}", "?")]
        statement = " ".join(["INSERT INTO main.{}", slots[0], "VALUES", slots[1]])
        self.run(statement, table, *names, values=[row[name] for name in names])

    def delete(self, table: str, **values: Any) -> None:
        """The rows that have all those values."""
        if self.has("main", table, *values):
            matches = " AND ".join("{} = ? COLLATE NOCASE" for _ in values)  # not wording
            statement = " ".join(["DELETE FROM main.{} WHERE", matches])
            self.run(statement, table, *values, values=list(values.values()))

    def geometry_column(self, schema: str, layer: str) -> str:
        found = self.rows(schema, "gpkg_geometry_columns", "table_name", layer)
        return str(found[0]["column_name"]) if found else ""


@contextmanager
def connected(path: Path, patience: float) -> Iterator[Database]:
    with closing(Database(path, timeout=patience, isolation_level=None)) as database:
        yield database


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
