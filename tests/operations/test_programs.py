import pytest

from apps.traces.errors import InputError
from labsys.datadir import DataDir
from labsys.services import programs
from labsys.services.postgres import postgres_service


@pytest.fixture
def install(tmp_path, monkeypatch):
    """A machine with no servers. Returns a function that puts a stand-in program on its PATH."""
    folders = [tmp_path / name for name in ("14", "16", "17")]
    monkeypatch.setattr(programs, "_VERSIONED_FOLDERS", ())
    monkeypatch.setattr(programs, "_CONDA_PREFIX", tmp_path / "servers")
    monkeypatch.setenv("PATH", ":".join(map(str, folders)))

    def install(name, major):
        program = tmp_path / str(major) / name
        program.parent.mkdir(exist_ok=True)
        program.write_text(f"#!/bin/sh\necho '{name} (PostgreSQL) {major}.2'\n")
        program.chmod(0o755)
        return program

    return install


def test_a_new_lab_gets_the_newest_postgresql(install):
    install("initdb", 16)
    newest = install("initdb", 17)
    assert programs.postgres_program("initdb") == newest


def test_too_old_a_postgresql_gets_the_command_that_installs_one(install):
    install("initdb", 14)
    with pytest.raises(InputError, match=r"15 or later.*apt-get install postgresql\n.*micromamba create"):
        programs.postgres_program("initdb")


def test_a_database_keeps_the_version_that_wrote_it(install, tmp_path):
    data = DataDir(tmp_path / "lab")
    data.postgres.mkdir(parents=True)
    (data.postgres / "PG_VERSION").write_text("16\n")
    install("postgres", 17)
    with pytest.raises(InputError, match=r"written by PostgreSQL 16.*apt-get install postgresql-16"):
        postgres_service(data, 5999)
    its_own = install("postgres", 16)
    assert its_own in postgres_service(data, 5999).command


def test_valkey_serves_where_redis_is_missing(install):
    with pytest.raises(InputError, match="apt-get install redis-server"):
        programs.broker_program()
    valkey = install("valkey-server", 17)
    assert programs.broker_program() == valkey
