"""The real exports that batterydf reads correctly, read in process by labsys and by it."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from apps.traces.reading import read_file
from benchmarks import batterydf_reader
from benchmarks.measuring import Figure, UnavailableError, best_seconds, require

BATTERYDF = "batterydf==0.1.0"


def measure(scale: int, folder: Path) -> list[Figure]:
    exports = Path(os.environ.get("LABSYS_CYCLER_FILES", ""))
    if not (exports / "expected.json").is_file():
        raise UnavailableError(
            "Set LABSYS_CYCLER_FILES to the folder of real exports, with its expected.json."
        )
    if scale > 1:
        raise UnavailableError("The real files have one size.")
    result = folder / "batterydf.json"
    reader = [_install(folder / "batterydf"), "-P", batterydf_reader.__file__, exports, result]
    subprocess.run(list(map(str, reader)), check=True, stdout=subprocess.DEVNULL)
    theirs_s = json.loads(result.read_text())
    require(theirs_s, "batterydf read no file correctly")
    reads = [partial(read_file, exports / name) for name in theirs_s]
    ours_s = best_seconds(*reads, rounds=batterydf_reader.ROUNDS)
    return [
        Figure(f"{len(reads)} real exports, to batterydf", sum(ours_s), sum(theirs_s.values()), "s", 1 / 3)
    ]


def _install(environment: Path) -> Path:
    uv, python = [sys.executable, "-m", "uv", "--quiet"], environment / "bin" / "python"
    for arguments in (
        ["venv", f"--python={sys.executable}", str(environment)],
        ["pip", "install", f"--python={python}", BATTERYDF],
    ):
        done = subprocess.run([*uv, *arguments], capture_output=True, text=True)
        if done.returncode:
            raise UnavailableError(f"batterydf could not be installed: {done.stderr.strip()}")
    return python
