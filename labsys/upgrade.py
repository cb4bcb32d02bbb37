"""Brings a lab's database up to this version, after a backup."""

import os
from datetime import UTC, datetime

from labsys.backup import write_backup
from labsys.bootstrap import set_up_django
from labsys.datadir import DataDir
from labsys.services.process import ServiceError

# The key of the advisory lock under which one of several starting processes migrates.
_UPGRADE_LOCK = 17025


def upgrade(data: DataDir) -> None:
    set_up_django()
    from django.core.management import call_command
    from django.db import OperationalError, connection
    from django.db.migrations.executor import MigrationExecutor

    try:
        connection.cursor().execute("SELECT pg_advisory_lock(%s)", [_UPGRADE_LOCK])
    except OperationalError as error:
        raise ServiceError(f"The database in DATABASE_URL cannot be used: {error}") from None
    try:
        executor = MigrationExecutor(connection)
        applied = executor.loader.applied_migrations
        if unknown := sorted(applied.keys() - executor.loader.graph.nodes.keys()):
            raise ServiceError(
                f"A later version of labsys has changed this database ({'.'.join(unknown[0])}). "
                f"Install that version again, or restore the backup in {data.backups} from before it."
            )
        if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
            return
        if applied:
            data.backups.mkdir(mode=0o700, exist_ok=True)
            backup = data.backups / f"before-upgrade-{datetime.now(UTC):%Y%m%d-%H%M%S}.zip"
            print(f"Upgrading the database, after a backup to {backup}.", flush=True)
            write_backup(data, os.environ["DATABASE_URL"], backup)
        call_command("migrate", verbosity=0, skip_checks=True)
    finally:
        # Closing gives up the lock.
        connection.close()
