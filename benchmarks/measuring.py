"""A benchmark's figures, and the clocks and gauges that take them. The gauges need Linux."""

import multiprocessing
import os
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

Returned = TypeVar("Returned")


class Figure(NamedTuple):
    """Lower is better. Without a `most_ratio` it is only for information."""

    what: str
    value: float
    baseline: float
    unit: str
    most_ratio: float | None = None

    @property
    def ratio(self) -> float:
        return self.value / self.baseline

    @property
    def is_missed(self) -> bool:
        return self.most_ratio is not None and not self.ratio <= self.most_ratio


class UnavailableError(Exception):
    """The benchmark lacks something that it needs, and says what."""


def require(condition: object, what: str) -> None:
    """The time that a wrong result took is worth nothing."""
    if not condition:
        raise RuntimeError(f"The benchmark went wrong: {what}")


def seconds(work: Callable[[], object]) -> float:
    began_s = time.perf_counter()
    work()
    return time.perf_counter() - began_s


def best_seconds(*works: Callable[[], object], rounds: int) -> list[float]:
    """The works take turns, so that a slow spell of the machine falls on all of them."""
    times_s = [[seconds(work) for work in works] for _ in range(rounds)]
    return [min(each) for each in zip(*times_s, strict=True)]


def in_fresh_process(work: Callable[..., Returned], *arguments: Any) -> Returned:
    """For a gauge of memory that must not count what made the data."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def resident_mb(peak: bool = False) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{'VmHWM' if peak else 'VmRSS'}:\s+(\d+)", status)[0]) * 1024 / 1e6


def family_cpu_s(pid: int) -> float:
    """Of a process and all of its descendants, living or ended."""
    process, total_s = Path(f"/proc/{pid}"), 0.0
    with suppress(FileNotFoundError, ProcessLookupError):
        ticks = (process / "stat").read_text().rpartition(")")[2].split()[11:15]
        total_s = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
        for children in process.glob("task/*/children"):
            total_s += sum(family_cpu_s(int(child)) for child in children.read_text().split())
    return total_s
