"""Rewrites the stored descriptions: `python -m tests.compatibility.record`."""

import json
import os
import tempfile
from pathlib import Path

import django

from apps.traces.export import write_bdf
from tests.compatibility import describe
from tests.compatibility.compare import breaks
from tests.records import Log

STORED = Path(__file__).with_name("stored")


def _api():
    from apps.api.openapi import description

    return describe.api(description())


def _pages():
    from labsys.urls import urlpatterns

    return describe.pages(urlpatterns)


def _printed_json():
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder) / "record.csv"
        write_bdf(Log().capacity(51, 10).record(), record, simulated=True)
        return describe.printed_json(record)


PRESENT = {"api": _api, "pages": _pages, "commands": describe.commands, "json": _printed_json}


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text(encoding="utf-8"))


def main():
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tests.settings")
    django.setup()
    for name, present in PRESENT.items():
        path, facts = STORED / f"{name}.json", present()
        for each in breaks(stored(name), facts) if path.exists() else ():
            print(f"Breaking change: {each}")
        lines = (f"{json.dumps(key)}: {json.dumps(facts[key])}" for key in sorted(facts))
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        print(f"{path.name}: {len(facts)} facts")


if __name__ == "__main__":
    main()
