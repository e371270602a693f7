"""SQLite, DuckDB and a PostgreSQL server of the tests' own, behind one interface."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing, contextmanager
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import psycopg
import pytest

ERRORS = sqlite3.Error, duckdb.Error, psycopg.Error
_TYPES = {bool: "BOOLEAN", int: "BIGINT", float: "DOUBLE PRECISION", str: "TEXT", date: "DATE", datetime: "TIMESTAMP"}


class Database:
    def __init__(self, dialect, connection):
        self.dialect = dialect
        self.connection = connection

    def load(self, rows, table="people"):
        """Each column gets the type of its values. `place` keeps the rows' order."""
        kinds = {name: next((type(row[name]) for row in rows if row[name] is not None), str) for name in rows[0]}
        columns = ", ".join('"' + name.replace('"', '""') + f'" {_TYPES[kind]}' for name, kind in kinds.items())
        self.connection.execute(f"DROP TABLE IF EXISTS {table}")
        self.connection.execute(f"CREATE TABLE {table} (place INTEGER, {columns})")
        marks = ", ".join(["%s" if self.dialect == "postgres" else "?"] * (1 + len(kinds)))
        values = [[place, *map(self._stored, row.values())] for place, row in enumerate(rows)]
        self.connection.cursor().executemany(f"INSERT INTO {table} VALUES ({marks})", values)

    def _stored(self, value):
        return str(value) if isinstance(value, date) and self.dialect == "sqlite" else value

    def actions(self, rule):
        return [each for (each,) in self.ask(f"SELECT {rule.to_sql(self.dialect)} FROM people ORDER BY place")]

    def drawn(self, plan, table="people"):
        return self.ask(f"SELECT action, propensity FROM ({plan.to_sql(table, 'u', self.dialect)}) AS q ORDER BY place")

    def ask(self, query):
        return self.connection.execute(query).fetchall()


@contextmanager
def opened(dialect):
    """The session's zone is far from UTC, which must change nothing."""
    if dialect == "sqlite":
        with closing(sqlite3.connect(":memory:")) as connection:
            yield Database(dialect, connection)
    elif dialect == "duckdb":
        with duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1}) as connection:
            connection.execute("SET TimeZone = 'Asia/Kolkata'")
            yield Database(dialect, connection)
    else:
        with _server() as folder, psycopg.connect(host=folder, user="tests", dbname="postgres") as connection:
            connection.autocommit = True
            connection.execute("SET TIME ZONE 'Asia/Kolkata'")
            yield Database(dialect, connection)


@contextmanager
def _server():
    """It listens only on a socket in its own folder."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        pytest.skip("PostgreSQL is not installed")
    user = "postgres" if os.geteuid() == 0 else None  # It will not run as root.
    with TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *words):
            line = [Path(found).with_name(program), "-D", f"{folder}/data", *words]
            subprocess.run(line, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "tests", "-E", "UTF8", "--no-locale", "--no-sync", "-A", "trust")
        run("pg_ctl", "-w", "-l", f"{folder}/log", "-o", f"-k {folder} -h '' -F -c jit=off", "start")
        try:
            yield folder
        finally:
            run("pg_ctl", "-m", "immediate", "stop")
