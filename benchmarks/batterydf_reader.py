"""Run by the Python that has batterydf: prints the seconds for each file that it reads correctly."""

import json
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

ROUNDS = 3
# The duration within what the real files' notes allow, and the charge loosely: step times are not used here.
_DURATION_SHARE, _CHARGE_SHARE = 0.005, 0.02


def _is_correct(frame: Any, expected: dict[str, Any]) -> bool:
    time_s, current_a = (frame[name].to_numpy(float) for name in ("Test Time / s", "Current / A"))
    out_a = -np.minimum(current_a, 0)
    discharged_ah = np.sum(np.diff(time_s) * (out_a[1:] + out_a[:-1])) / 7200
    return bool(
        np.isclose(time_s[-1] - time_s[0], expected["duration_s"], rtol=_DURATION_SHARE)
        and np.isclose(discharged_ah, expected["discharged_ah"], rtol=_CHARGE_SHARE)
    )


def main(folder: Path, result: Path) -> None:
    import bdf

    warnings.simplefilter("ignore")
    best_s: dict[str, float] = {}
    for expected in json.loads((folder / "expected.json").read_text()):
        # It takes a name that is not a file's for that of a data set to download.
        path = (folder / expected["file"]).resolve(strict=True)
        try:
            is_correct = _is_correct(bdf.read(path), expected)
        except Exception:  # noqa: BLE001 (it refuses a file with errors of any class)
            continue
        for _ in range(ROUNDS * is_correct):
            began_s = time.perf_counter()
            bdf.read(path)
            best_s[expected["file"]] = min(
                time.perf_counter() - began_s, best_s.get(expected["file"], np.inf)
            )
    result.write_text(json.dumps(best_s))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
