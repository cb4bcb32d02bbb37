import gzip
import json

import psycopg
import pytest

from labsys.backup import Archive
from labsys.datadir import DataDir
from labsys.services.process import free_ports
from tests.operations import debian
from tests.operations.released import STORED_LABS, journal_contents
from tests.operations.remote import count, staff
from tests.processes import labsys, running

each_stored_lab = pytest.mark.parametrize("backup", STORED_LABS, ids=lambda path: path.parent.name)


def expected(backup):
    return json.loads(backup.with_name("contents.json").read_text())


@pytest.mark.slow
@each_stored_lab
def test_a_stored_lab_opens_whole(backup, tmp_path):
    data = DataDir(tmp_path / "lab")
    assert labsys("restore", backup, "--data", data.root).returncode == 0
    with running(tmp_path / "log", "serve", "--data", data.root, "--port", *free_ports(1)):
        found = staff({"LABSYS_DATA": str(data.root)}, "contents")
    assert found == expected(backup)["lab"]
    assert (found["problems"], len(found["reports"])) == ([], 1)


@each_stored_lab
def test_a_stored_journal_opens_whole(backup, tmp_path):
    journal = tmp_path / "journal.sqlite"
    journal.write_bytes(gzip.decompress(backup.with_name("journal.sqlite.gz").read_bytes()))
    assert journal_contents(journal) == expected(backup)["journal"]


@pytest.mark.slow
def test_a_start_migrates_after_a_backup_and_refuses_a_later_versions_database(tmp_path, broker):
    with debian.postgres(tmp_path) as new_database:
        data = DataDir(tmp_path / "lab")
        lab = {"DATABASE_URL": new_database("lab"), "REDIS_URL": broker, "LABSYS_DATA": str(data.root)}
        restored = labsys("restore", STORED_LABS[-1], **lab)
        assert restored.returncode == 0, restored.stderr
        with psycopg.connect(lab["DATABASE_URL"], autocommit=True) as database:
            # As if the version before had not had this table yet.
            database.execute(
                "DROP TABLE django_session; DELETE FROM django_migrations WHERE app = 'sessions'"
            )
            with running(tmp_path / "log", "serve", "--port", *free_ports(1), **lab):
                assert count(lab, "django_session") == 0
            [before] = data.backups.iterdir()
            assert Archive(before).taken_at
            database.execute(
                "INSERT INTO django_migrations (app, name, applied) VALUES ('runs', '9999_x', now())"
            )
        refused = labsys("serve", "--port", *free_ports(1), **lab)
    assert (refused.returncode, "A later version of labsys" in refused.stderr) == (2, True)
