"""Fresh databases on the server that TEST_POSTGRES_URL names. Without it, the tests use SQLite."""

import os
from contextlib import contextmanager

import sqlalchemy as sa


def server_url():
    return os.environ.get("TEST_POSTGRES_URL")


@contextmanager
def fresh_database():
    """The URL of an empty database, which is dropped afterwards."""
    url, name = sa.make_url(server_url()), f"greyshare_test_{os.urandom(6).hex()}"
    url = url.set(drivername="postgresql+psycopg")
    engine = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
    try:
        yield url.set(database=name)
    finally:
        with engine.connect() as connection:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
