"""The child process that is the Prefect server."""

import asyncio
import os
import signal
import socket
import sys

from provender.tasks.runtime.children import follow_parent


def main(descriptor: int, temporary: bool) -> None:
    follow_parent(lambda: os.kill(os.getpid(), signal.SIGTERM))
    if temporary:
        # Its database is thrown away, so it is made in one step: Prefect's migrations take seconds.
        os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
        os.environ["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"

    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    async def serve() -> None:
        if temporary:
            database = provide_database_interface()
            async with (await database.engine()).begin() as connection:
                for table in database.Base.metadata.tables.values():
                    await connection.execute(CreateTable(table))
                    for index in table.indexes:  # some are declared twice, which create_all refuses
                        await connection.execute(CreateIndex(index, if_not_exists=True))
        app = create_app(ephemeral=temporary, final=True)
        config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=3)
        await uvicorn.Server(config).serve([socket.socket(fileno=descriptor)])

    asyncio.run(serve())


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "temporary")
