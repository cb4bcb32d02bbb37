"""`python -m benchmarks [NAME...] [--scale 1|10]`. Exit status 1: a missed target, or a fault."""

import argparse
import importlib
import json
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.measuring import Figure, UnavailableError

# Each is a module with `measure(scale, folder)`. Those marked True get a lab's database and broker.
BENCHMARKS = {
    "command": False,
    "real_files": False,
    "large_csv": False,
    "judging": False,
    "scheduling": False,
    "station_memory": False,
    "disk": True,
    "plots": True,
    "pages": True,
    "report": True,
    "catch_up": True,
    "live": True,
}
SCALES = (1, 10)
_ROW = "  {:<62} {:>11} {:>11} {:<8} {:>7} {:>7}  {}"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Measures labsys.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(BENCHMARKS)}; or all of them")
    parser.add_argument("--scale", type=int, choices=SCALES, help="only the usual size, or only ten times it")
    parser.add_argument("--into", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if unknown := set(options.names) - BENCHMARKS.keys():
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    if options.into:
        _measure_here(options.names[0], options.scale, options.into)
        return 0
    print(_ROW.format("", "figure", "baseline", "", "ratio", "at most", "").rstrip(), flush=True)
    runs = [(name, scale) for scale in SCALES for name in options.names or BENCHMARKS]
    faults = [
        f"{name} ×{scale}" for name, scale in runs if options.scale in (None, scale) and not _run(name, scale)
    ]
    print(f"Missed or broken: {', '.join(faults)}." if faults else "Every target that was measured holds.")
    return bool(faults)


def _measure_here(name: str, scale: int, folder: Path) -> None:
    with ExitStack() as stack:
        if BENCHMARKS[name]:
            from benchmarks.lab import throw_away_lab

            stack.enter_context(throw_away_lab(folder))
        try:
            result = {"figures": importlib.import_module(f"benchmarks.{name}").measure(scale, folder)}
        except UnavailableError as error:
            result = {"unavailable": str(error)}
    (folder / "result.json").write_text(json.dumps(result))


def _run(name: str, scale: int) -> bool:
    """Prints one benchmark's rows, and says whether all is well."""
    began_s = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="labsys-bench-") as folder:
        command = [sys.executable, "-m", "benchmarks", name, f"--scale={scale}", f"--into={folder}"]
        _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
        result = {} if status else json.loads((Path(folder) / "result.json").read_text())
    if "figures" not in result:
        why = f"not measured. {result['unavailable']}" if result else "BROKE"
        print(f"{name} ×{scale}: {why}", flush=True)
        return not status
    peak_mb, took_s = usage.ru_maxrss * 1024 / 1e6, time.monotonic() - began_s
    print(f"{name} ×{scale}: peak memory {peak_mb:,.0f} MB, took {took_s:.0f} s")
    figures = [Figure(*each) for each in result["figures"]]
    print(*map(_row, figures), sep="\n", flush=True)
    return not any(figure.is_missed for figure in figures)


def _row(figure: Figure) -> str:
    value, baseline = (f"{each:,.0f}" if each >= 1000 else f"{each:.3g}" for each in figure[1:3])
    target = ("", "")
    if figure.most_ratio is not None:
        target = (f"{figure.most_ratio:.3g}", "MISSED" if figure.is_missed else "holds")
    return _ROW.format(figure.what, value, baseline, figure.unit, f"{figure.ratio:.3f}", *target).rstrip()


if __name__ == "__main__":
    sys.exit(main())
