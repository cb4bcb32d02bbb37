import json
import zipfile

import pytest

from labsys.backup import Archive
from labsys.cli import main
from tests.operations.released import STORED_LABS

BACKUP = STORED_LABS[0]


@pytest.fixture
def refusal(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        assert ended.value.code == 2
        return capsys.readouterr().err

    return run


def rewritten(path, change):
    with zipfile.ZipFile(BACKUP) as original, zipfile.ZipFile(path, "w") as copy:
        for name in original.namelist():
            copy.writestr(name, change(name, original.read(name)))
    return path


def test_a_backup_needs_a_lab_and_a_new_name(refusal, tmp_path):
    assert "holds no lab" in refusal("backup", tmp_path / "b.zip", "--data", tmp_path / "nothing")
    (tmp_path / "b.zip").write_text("last week's")
    assert "exists" in refusal("backup", tmp_path / "b.zip", "--data", tmp_path)
    assert (tmp_path / "b.zip").read_text() == "last week's"


def test_a_damaged_archive_is_refused_before_anything_is_written(refusal, tmp_path):
    (tmp_path / "cut.zip").write_bytes(BACKUP.read_bytes()[:-200])
    assert "damaged" in refusal("restore", tmp_path / "cut.zip", "--data", tmp_path / "lab")
    changed = rewritten(tmp_path / "changed.zip", lambda name, data: data + b" " * name.endswith(".sql"))
    assert "database.sql is not as it was saved" in refusal("restore", changed, "--data", tmp_path / "lab")
    assert not (tmp_path / "lab").exists()


def test_an_archive_of_a_later_format_names_the_version_that_reads_it(refusal, tmp_path):
    later = json.dumps({"format": 99, "labsys": "9.0"})
    path = rewritten(tmp_path / "b.zip", lambda name, data: later if name == "manifest.json" else data)
    assert "is from labsys 9.0" in refusal("restore", path, "--data", tmp_path / "lab")


def test_a_lab_is_never_overwritten_and_a_failed_restore_puts_it_back(refusal, tmp_path, monkeypatch):
    key = tmp_path / "keys" / "django.secret"
    key.parent.mkdir()
    key.write_text("the present lab's")
    assert "already holds a lab" in refusal("restore", BACKUP, "--data", tmp_path)

    def fill_the_disk(archive, data):
        data.keys.mkdir()
        key.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Archive, "unpack_files", fill_the_disk)
    assert "No space left" in refusal("restore", BACKUP, "--data", tmp_path, "--replace")
    assert key.read_text() == "the present lab's"
