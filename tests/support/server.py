"""Throwaway servers, and connections to them."""

import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psycopg

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
RELEASE = TARGET / "stage" / "release"
LOOPBACK = "127.0.0.1"


def output(*command: str | Path, **options: Any) -> str:
    """What a command prints. It must succeed."""
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stdout[-2000:]}{done.stderr[-4000:]}")
    return str(done.stdout)


def installation(option: str, environment: Mapping[str, str] = os.environ) -> str:
    """What pg_config says of the installation that the scripts choose."""
    ask = f"source '{ROOT}/scripts/common.sh'; pg {option}"
    return output("bash", "-c", ask, env=environment).strip()


def has_extension(name: str) -> bool:
    return (Path(installation("--sharedir")) / "extension" / f"{name}.control").exists()


def wait_until(condition: Callable[[], object], seconds: float = 120) -> None:
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never came true")
        time.sleep(0.01)


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


class Db:
    """One connection, in autocommit mode, that keeps its notices."""

    def __init__(self, server: "Server", name: str, user: str = "postgres") -> None:
        self.server, self.name, self.user = server, name, user
        self.connection = psycopg.connect(
            host=str(server.folder),
            port=server.port,
            dbname=name,
            user=user,
            autocommit=True,
            cursor_factory=psycopg.ClientCursor,
        )
        self.pid = self.connection.info.backend_pid
        self.notices: list[str] = []
        self.connection.add_notice_handler(
            lambda notice: self.notices.append(f"{notice.message_primary} {notice.message_hint}")
        )
        server.connections.append(self.connection)

    def another(self, user: str = "postgres") -> "Db":
        return Db(self.server, self.name, user)

    def run(self, sql: str, *values: object) -> psycopg.Cursor[Any]:
        return self.connection.execute(sql, values or None)

    def rows(self, sql: str, *values: object) -> list[tuple[Any, ...]]:
        return self.run(sql, *values).fetchall()

    def one(self, sql: str, *values: object) -> Any:
        """The only row, or its only column."""
        (row,) = self.rows(sql, *values)
        return row[0] if len(row) == 1 else row

    def error(self, sql: str, *values: object) -> tuple[str, str]:
        """The SQLSTATE of a statement that must fail, and its message and hint."""
        try:
            self.run(sql, *values)
        except psycopg.Error as error:
            return str(error.sqlstate), f"{error.diag.message_primary} {error.diag.message_hint}"
        raise AssertionError(f"no error from {sql}")

    def start(self, sql: str) -> Future[psycopg.Cursor[Any]]:
        """Runs a statement in the background."""
        pool = ThreadPoolExecutor(1)
        future = pool.submit(self.run, sql)
        pool.shutdown(wait=False)
        return future

    def environment(self) -> dict[str, str]:
        """For client programs, which are then this server's own."""
        return {
            **os.environ,
            "PATH": f"{self.server.bindir}:{os.environ['PATH']}",
            "PGHOST": str(self.server.folder),
            "PGPORT": str(self.server.port),
            "PGDATABASE": self.name,
            "PGUSER": self.user,
        }

    def program(self, *command: str | Path, **options: Any) -> str:
        return output(*command, env=self.environment(), **options)

    def psql(self, script: str, **options: Any) -> str:
        return self.program("psql", "-Xq", "-v", "ON_ERROR_STOP=1", input=script, **options)

    def status(self, field: str) -> int:
        """A figure of the backend's from the kernel, such as Threads, or RssAnon in kB."""
        lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:"))

    def peak_growth(self, sql: str) -> int:
        """The bytes by which the backend's private memory grows during a statement, sampled."""
        before = peak = self.status("RssAnon")
        running = self.start(sql)
        while not running.done():
            peak = max(peak, self.status("RssAnon"))
            time.sleep(0.002)
        running.result()
        return (peak - before) * 1024


class Server:
    """A running server of scripts/server.sh. `pg_config` chooses another than the usual installation."""

    def __init__(self, folder: Path, port: int, pg_config: Path | None = None) -> None:
        self.folder, self.port = folder, port
        self.environment = os.environ | ({"PG_CONFIG": str(pg_config)} if pg_config else {})
        self.connections: list[psycopg.Connection[Any]] = []
        self.bindir = installation("--bindir", self.environment)

    def do(self, action: str, *arguments: Path) -> None:
        output(
            ROOT / "scripts" / "server.sh", action, self.folder, *arguments, env=self.environment
        )

    def log(self) -> str:
        return (self.folder / "log").read_text(errors="replace")

    def create_database(self, name: str, template: str = "template0") -> Db:
        """Replaces the database of that name."""
        admin = Db(self, "postgres")
        admin.run(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
        admin.run(f"CREATE DATABASE {name} TEMPLATE {template}")
        admin.connection.close()
        return Db(self, name)

    def disconnect(self) -> None:
        while self.connections:
            self.connections.pop().close()


@contextmanager
def running_server(
    stage: Path = RELEASE, settings: str = "", port: int = 5432, pg_config: Path | None = None
) -> Iterator[Server]:
    """In `settings`, {folder} stands for the server's own."""
    server = Server(Path(tempfile.mkdtemp(prefix="subtraj-test.")), port, pg_config)
    try:
        server.do("create", stage)
        with (server.folder / "data" / "postgresql.conf").open("a") as file:
            file.write(f"port = {port}\n{settings.format(folder=server.folder)}\n")
        server.do("start")
        yield server
    finally:
        server.disconnect()
        server.do("remove")
