"""Throwaway databases on real servers."""

import os
import secrets
from contextlib import contextmanager
from dataclasses import dataclass

import pytest
from sqlalchemy import Engine, NullPool, create_engine, make_url, text

# By backend: the setting that names its server, and the driver that sets a database up.
SERVERS = {
    "postgresql": ("PROVENDER_TEST_POSTGRES_URL", "postgresql+psycopg"),
    "mariadb": ("PROVENDER_TEST_MARIADB_URL", "mariadb+pymysql"),
    "mysql": ("PROVENDER_TEST_MARIADB_URL", "mariadb+pymysql"),
}


@dataclass
class Database:
    engine: Engine
    driver: str

    @property
    def address(self):
        return self.engine.url.set(drivername=self.driver).render_as_string(hide_password=False)

    def run(self, *statements):
        """The rows of the last statement."""
        with self.engine.connect() as connection:
            for statement in statements:
                result = connection.execute(text(statement))
            return result.all() if result.returns_rows else None


@contextmanager
def new_database(driver, folder):
    """An empty database, whose `address` names this driver."""
    backend = driver.partition("+")[0]
    if backend == "sqlite":
        yield Database(_engine(f"sqlite:///{folder / 'erp.db'}"), driver)
        return
    setting, own_driver = SERVERS[backend]
    if not os.environ.get(setting):
        pytest.skip(f"needs a server at {setting}")
    server = Database(_engine(make_url(os.environ[setting]).set(drivername=own_driver)), driver)
    name = f"erp_{secrets.token_hex(4)}"
    server.run(f"CREATE DATABASE {name}")
    try:
        yield Database(_engine(server.engine.url.set(database=name)), driver)
    finally:
        server.run(f"DROP DATABASE {name}" + (" WITH (FORCE)" if backend == "postgresql" else ""))


def _engine(url):
    return create_engine(url, isolation_level="AUTOCOMMIT", poolclass=NullPool)
