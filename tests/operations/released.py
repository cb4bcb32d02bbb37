"""Small labs and station journals as earlier versions stored them, all from simulated cells.

`python -m tests.operations.released NAME` adds this version's. None is ever changed or removed.
The keys in them were made for these tests and have signed nothing else.
"""

import gzip
import hashlib
import json
import sys
import tempfile
from pathlib import Path

from apps.bench.journal import Journal
from labsys.datadir import DataDir
from tests.operations.remote import count, staff
from tests.processes import labsys, running, wait_for

FOLDER = Path(__file__).with_name("stored")
STORED_LABS = sorted(FOLDER.glob("*/lab.zip"))


def journal_contents(path):
    """Each run's counts, and the digest of what the station would send to a server that had lost it all."""
    journal, found = Journal(path), {}
    for held in journal.contents():
        journal.send_again(held.model_copy(update={"readings": 0, "events": 0}))
        batch = journal.next_batch([held.run_id])
        digest = hashlib.sha256(b"".join(part.rows()[:100].tobytes() for part in batch.readings)).hexdigest()
        found[str(held.run_id)] = [held.readings, held.events, digest]
    unended = [str(log.run_id) for log in journal.unended()]
    journal.close()
    return {"runs": found, "unended": unended}


def store(into, scratch):
    data = DataDir(scratch / "lab")
    with running(scratch / "serve.log", "serve", "--data", data.root):
        lab = data.services() | {"LABSYS_DATA": str(data.root)}
        [[simulator, station, _]] = staff(
            lab, "open_lab", str(scratch), [lab["LABSYS_URL"]], lab["REDIS_URL"]
        )
        with (
            running(scratch / "simulator.log", "simulate", "--config", simulator, until="ready"),
            running(scratch / "station.log", "station", "run", "--config", station, until="ready"),
        ):
            wait_for(lambda: count(lab, "stations_station WHERE last_seen_at IS NOT NULL"), "the station")
            staff(lab, "start_jobs", ["A1"], ["6.3.1@1", "6.5.2"])
            wait_for(lambda: count(lab, "reports_report WHERE status = 'draft'"), "a draft")
            staff(lab, "sign_reports")
            staff(lab, "start_jobs", ["A2"], ["6.6.1"])
            wait_for(lambda: count(lab, "runs_run WHERE status = 'running'"), "a run under way")
        into.mkdir(parents=True)
        assert labsys("backup", into / "lab.zip", "--data", data.root).returncode == 0
        expected = {"lab": staff(lab, "contents")}
    journal = Path(station).with_name("journal.sqlite")
    (into / "journal.sqlite.gz").write_bytes(gzip.compress(journal.read_bytes()))
    expected["journal"] = journal_contents(journal)
    (into / "contents.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        store(FOLDER / sys.argv[1], Path(folder))
