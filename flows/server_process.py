"""The child process that is the Prefect server."""

import asyncio
import os
import socket
import threading
from collections.abc import Callable, Collection
from typing import Any

from provender.core.imports import quick_imports


def main(
    stop: threading.Event,
    listener: socket.socket,
    temporary: bool,
    proxies: Collection[str],
    around: Callable[[Any], Any] | None,
) -> None:
    if temporary:
        # Its database is thrown away, so it is made in one step: Prefect's migrations take seconds.
        os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
        os.environ["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"

    with quick_imports():
        import uvicorn
        from prefect.server.api.server import create_app

        from provender.flows.middleware import OwnHostsOnly, RetryWhenBusy

        prefect = RetryWhenBusy(create_app(ephemeral=temporary, final=True))
        app = OwnHostsOnly(around(prefect) if around else prefect, proxies)

    class Server(uvicorn.Server):
        def handle_exit(self, *_: object) -> None:
            """Only the parent stops it, once the flows have recorded how they ended."""

        async def on_tick(self, counter: int) -> bool:
            return stop.is_set() or await super().on_tick(counter)

    async def serve() -> None:
        if temporary:
            await _create_tables()
        await Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=3)).serve([listener])

    asyncio.run(serve())


async def _create_tables() -> None:
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    database = provide_database_interface()
    async with (await database.engine()).begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in table.indexes:  # some are declared twice, which create_all refuses
                await connection.execute(CreateIndex(index, if_not_exists=True))
