"""The benchmarks keep step with the product. Their times are not tested."""

import importlib

from benchmarks import command, measuring
from benchmarks.__main__ import BENCHMARKS


def test_every_benchmark_imports_and_the_smallest_gives_its_figure(tmp_path, monkeypatch):
    assert all(callable(importlib.import_module(f"benchmarks.{name}").measure) for name in BENCHMARKS)
    monkeypatch.setattr(command, "ROUNDS", 1)
    [figure] = command.measure(1, tmp_path)
    assert figure.ratio > 0
    assert [measuring.Figure("", value, 2, "s", 1.5).is_missed for value in (3, 3.1)] == [False, True]
