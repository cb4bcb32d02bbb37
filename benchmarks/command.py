"""The whole process of `labsys judge` on a small file, against Python importing three libraries."""

import os
import subprocess
import sys
from functools import partial
from importlib.resources import files
from pathlib import Path

from apps.traces.export import write_bdf
from benchmarks.measuring import Figure, best_seconds
from tests.records import HOUR, Log

ROUNDS = 6
_EVERY_S = 30


def measure(scale: int, folder: Path) -> list[Figure]:
    path, every_s = folder / "capacity.csv", _EVERY_S / scale
    log = Log().discharge(1, 1, 2.5, every_s=every_s).rest(600, 3, every_s=every_s)
    log.charge(1.5, 4.2, 0.05, every_s=every_s).rest(2 * HOUR, 4.15, every_s=every_s)
    record = log.discharge(5.1, 1, 2.5, every_s=every_s).record()
    write_bdf(record, path)
    product = str(files("labsys") / "examples" / "m50.toml")
    judge = ["-m", "labsys", "judge", product, str(path), "--standard=iec62620", "--test=6.3.1@0.2"]
    # Both sides start from compiled bytecode, as an installed program does. The first round writes it.
    environment = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
    }

    def python(*arguments: str) -> None:
        subprocess.run([sys.executable, *arguments], env=environment, stdout=subprocess.DEVNULL, check=True)

    ours_s, imports_s = best_seconds(
        partial(python, *judge), partial(python, "-c", "import numpy, polars, pydantic"), rounds=ROUNDS
    )
    return [Figure(f"labsys judge on {len(record):,} rows, to three imports", ours_s, imports_s, "s", 2)]
