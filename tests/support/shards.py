"""Shard servers on loopback, behind relays that count the bytes."""

import secrets
import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from tests.support.data import define_roads
from tests.support.server import LOOPBACK, Db, free_port, running_server


class Relay(socketserver.ThreadingTCPServer):
    """Passes connections on to the local port `target`."""

    daemon_threads = True

    def __init__(self, target: int) -> None:
        super().__init__((LOOPBACK, 0), socketserver.BaseRequestHandler)
        self.target = target
        self.sent, self.received = bytearray(), bytearray()

    def finish_request(
        self, request: socket.socket | tuple[bytes, socket.socket], _: object
    ) -> None:
        assert isinstance(request, socket.socket)
        with suppress(OSError), socket.create_connection((LOOPBACK, self.target)) as shard:
            threading.Thread(
                target=self.pump, args=(request, shard, self.sent), daemon=True
            ).start()
            self.pump(shard, request, self.received)

    @staticmethod
    def pump(source: socket.socket, sink: socket.socket, record: bytearray) -> None:
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while chunk := source.recv(1 << 16):
                record += chunk
                sink.sendall(chunk)
            sink.shutdown(socket.SHUT_WR)


@dataclass
class Shard:
    db: Db
    relay: Relay
    password: str

    @property
    def port(self) -> int:
        return self.relay.server_address[1]


@contextmanager
def running_shard() -> Iterator[Shard]:
    """A server whose database `fleet` has the extension and an empty table `trips`."""
    port = free_port()
    listening = f"listen_addresses = '{LOOPBACK}'"
    with running_server(settings=listening, port=port) as server, Relay(port) as relay:
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        shard = Shard(server.create_database("fleet"), relay, secrets.token_hex())
        shard.db.run(f"""
            CREATE EXTENSION subtraj CASCADE;
            CREATE TABLE trips (id integer PRIMARY KEY, depot integer, geom geometry);
            ALTER ROLE postgres PASSWORD '{shard.password}'""")
        define_roads(shard.db)
        try:
            yield shard
        finally:
            relay.shutdown()


def attach(db: Db, shards: list[Shard], count: int, side: int) -> None:
    """Spreads `count` generated trips over `shards`, as the partitions of `sharded`."""
    db.run("""
        CREATE EXTENSION postgres_fdw;
        CREATE TABLE sharded (id integer, depot integer, geom geometry) PARTITION BY LIST (depot)""")
    for depot, shard in enumerate(shards):
        shard.db.run(f"""
            INSERT INTO trips SELECT id, {depot}, road_trip(id, {side})
            FROM generate_series({depot + 1}, {count}, {len(shards)}) id""")
        db.run(f"""
            CREATE SERVER shard{depot} FOREIGN DATA WRAPPER postgres_fdw OPTIONS (
                host '{LOOPBACK}', port '{shard.port}', dbname 'fleet',
                extensions 'postgis,subtraj', async_capable 'true', fetch_size '1000');
            CREATE USER MAPPING FOR postgres SERVER shard{depot}
                OPTIONS (user 'postgres', password '{shard.password}');
            CREATE FOREIGN TABLE sharded_{depot} PARTITION OF sharded FOR VALUES IN ({depot})
                SERVER shard{depot} OPTIONS (table_name 'trips')""")
