"""The floor: a deal's bytes through bare mutual-TLS gRPC and SQLite, and no other work.

The processes, hops, message sizes, pragmas and commits are the product's. There is no encoding,
hashing, sealing, signing or protobuf. Each role imports only what it uses.

    floor.py store HOME PORT            floor.py relay HOME PORT STORE_PORT...
    floor.py put HOME PORT KEY FILE     floor.py get HOME PORT KEY FILE
"""

import os
import queue
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import grpc

PIECE = 1 << 20
BITS_PER_PIXEL = 45  # 2-of-3 at 16 levels
BAND = PIECE // BITS_PER_PIXEL * 8
PIECES_TO_A_COMMIT = 4
PRAGMAS = ("page_size=65536", "journal_mode=WAL", "synchronous=FULL", "secure_delete=ON")


def tls(home: str) -> list[bytes]:
    return [Path(home, name).read_bytes() for name in ("roots.pem", "key.pem", "certificate.pem")]


def dial(home: str, port: str, host: str) -> grpc.Channel:
    options = [
        ("grpc.default_authority", f"{host}.greyshare.invalid"),
        ("grpc.enable_http_proxy", 0),
        ("grpc.enable_retries", 0),
    ]
    credentials = grpc.ssl_channel_credentials(*tls(home))
    return grpc.secure_channel(f"127.0.0.1:{port}", credentials, options)


def serve(home: str, port: str, put: Any, get: Any) -> None:
    from concurrent.futures import ThreadPoolExecutor

    roots, key, certificate = tls(home)
    methods = {
        "Put": grpc.stream_unary_rpc_method_handler(put),
        "Get": grpc.unary_stream_rpc_method_handler(get),
    }
    server = grpc.server(
        ThreadPoolExecutor(4), [grpc.method_handlers_generic_handler("F", methods)]
    )
    credentials = grpc.ssl_server_credentials([(key, certificate)], roots, True)
    server.add_secure_port(f"127.0.0.1:{port}", credentials)
    server.start()
    print("ready", flush=True)
    sys.stdin.read()


def store(home: str, port: str) -> None:
    import sqlite3

    database = sqlite3.connect(Path(home, f"floor-{port}.db"), check_same_thread=False)
    for pragma in PRAGMAS:
        database.execute(f"PRAGMA {pragma}")
    database.execute("CREATE TABLE pieces (key, number, data, PRIMARY KEY (key, number))")

    def put(messages: Iterator[bytes], _: object) -> bytes:
        key = next(messages)
        for number, data in enumerate(messages, 1):
            database.execute("INSERT INTO pieces VALUES (?, ?, ?)", (key, number, data))
            if number % PIECES_TO_A_COMMIT == 0:
                database.commit()
        database.commit()
        return b""

    def get(key: bytes, _: object) -> Iterator[bytes]:
        query = "SELECT data FROM pieces WHERE key = ? ORDER BY number"
        return (data for (data,) in database.execute(query, (key,)))

    serve(home, port, put, get)


def relay(home: str, port: str, *ports: str) -> None:
    stores, noise = [dial(home, each, "p1.participant") for each in ports], os.urandom(PIECE)

    def put(messages: Iterator[bytes], _: object) -> bytes:
        queues: list[queue.Queue[bytes | None]] = [queue.Queue(2) for _ in stores]
        calls = [
            channel.stream_unary("/F/Put").future(iter(waiting.get, None))
            for channel, waiting in zip(stores, queues, strict=True)
        ]

        def send(message: bytes | None) -> None:
            for waiting in queues:
                waiting.put(message)

        send(next(messages))
        for band in messages:
            send(noise[: len(band) * BITS_PER_PIXEL // 8])
        send(None)
        return b"".join(call.result() for call in calls)

    def get(key: bytes, _: object) -> Iterator[bytes]:
        for piece, _ in zip(
            *(each.unary_stream("/F/Get")(key) for each in stores[:2]), strict=True
        ):
            yield noise[: len(piece) * 8 // BITS_PER_PIXEL]

    serve(home, port, put, get)


def put(home: str, port: str, key: str, path: str) -> None:
    data = Path(path).read_bytes()
    messages = [key.encode(), *(data[at : at + BAND] for at in range(0, len(data), BAND))]
    dial(home, port, "dealer.dealer").stream_unary("/F/Put")(iter(messages))


def get(home: str, port: str, key: str, path: str) -> None:
    with Path(path).open("wb") as file:
        file.writelines(dial(home, port, "dealer.dealer").unary_stream("/F/Get")(key.encode()))
        file.flush()
        os.fsync(file.fileno())


if __name__ == "__main__":
    {"store": store, "relay": relay, "put": put, "get": get}[sys.argv[1]](*sys.argv[2:])
