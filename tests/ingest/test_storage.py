from itertools import pairwise, product

import numpy as np
import pytest
from django.db import DatabaseError, transaction

from apps.runs import readings as storage
from apps.runs.bulk import replace_chunks
from apps.runs.models import ReadingChunk, Result, Run, RunEvent
from apps.runs.models.run import CHUNK_READINGS
from apps.runs.readings_codec import decode, to_parquet
from apps.traces.errors import InputError
from apps.traces.record import Record
from tests.ingest.messages import ended, event, readings, table


def test_packing_gives_back_every_bit():
    random = np.random.default_rng(1)
    awkward = np.resize([np.nan, -0.0, 0.0, 1e300, -1e-300, 0.1 + 0.2], 600)
    late_digit = np.append(np.ones(599), 1.0001)
    noise = random.normal(size=600)
    original = np.column_stack([awkward, late_digit, noise, np.sort(noise), noise.round(4) + 0.0])
    assert decode("parquet", to_parquet(original), 5).tobytes() == original.tobytes()


def test_clocks_that_keep_pace_with_the_first_come_back_bit_for_bit_and_take_little_room():
    random = np.random.default_rng(2)
    time_s = 86400.5 + np.arange(CHUNK_READINGS) + random.uniform(0, 0.02, CHUNK_READINGS) - 86400.5
    clocks = np.column_stack([time_s, time_s + 1.75e9, time_s % 700.123, time_s - 5000.1])
    assert len(to_parquet(clocks)) < 2 * len(to_parquet(clocks[:, :1]))
    clocks[:, 1] += random.normal(0, 1e-6, CHUNK_READINGS)
    clocks[[7, 9], [2, 3]] = np.nan, -0.0
    assert decode("parquet", to_parquet(clocks), 4).tobytes() == clocks.tobytes()


def test_an_uploaded_record_comes_back_whole(run):
    time_s = np.arange(CHUNK_READINGS + 10.0)
    record = Record(
        time_s, np.sin(time_s), np.cos(time_s), extra={"cell_1_v": time_s}, warnings=("Repaired.",)
    )
    storage.store_record(run, record)
    run = Run.objects.get(pk=run.pk)
    loaded = storage.load_record(run)
    assert (run.reading_count, loaded.warnings) == (len(time_s), ("Repaired.",))
    np.testing.assert_equal(loaded.columns(), record.columns())
    with pytest.raises(InputError, match="already"):
        storage.store_record(run, record)


def test_compaction_between_batches_loses_nothing(lab, run, monkeypatch):
    monkeypatch.setattr(storage, "_READINGS_PER_PASS", CHUNK_READINGS)
    edges = [0, 3, 10, 2 * CHUNK_READINGS + 7, 2 * CHUNK_READINGS + 9]
    for first, stop in pairwise(edges):
        lab.api.send(readings(run, first, stop))
        storage.compact(run.pk)
    lab.api.send(ended(run, 0, edges[-1]))
    for _ in range(2):
        storage.compact(run.pk)
    sizes = list(run.chunks.values_list("count", "sealed"))
    assert sizes == [(CHUNK_READINGS, True), (CHUNK_READINGS, True), (9, True)]
    loaded = np.column_stack(list(storage.load_record(run).columns().values()))
    assert np.array_equal(loaded, table(0, edges[-1]))


@pytest.mark.parametrize(
    "change",
    [
        lambda: ReadingChunk.objects.update(data=b""),
        lambda: ReadingChunk.objects.filter(encoding="raw").delete(),
        lambda: ReadingChunk.objects.filter(encoding="parquet", sealed=False).delete(),
        lambda: ReadingChunk.objects.filter(sealed=True).delete(),
        lambda: RunEvent.objects.update(message="other"),
        lambda: RunEvent.objects.all().delete(),
        lambda: Result.objects.update(verdict="pass"),
        lambda: Result.objects.all().delete(),
        lambda: Run.objects.update(simulated=False),
    ],
)
def test_the_database_refuses_to_change_evidence(lab, run, change):
    lab.api.heartbeat(simulated=True)
    lab.api.send(readings(run, 0, CHUNK_READINGS + 5), event(run, 0, "started"))
    storage.compact(run.pk)
    lab.api.send(readings(run, CHUNK_READINGS + 5, CHUNK_READINGS + 9))
    Result.objects.create(run=run, verdict="fail", content={})

    with pytest.raises(DatabaseError, match=r"pgtrigger|never deleted"), transaction.atomic():
        change()


@pytest.mark.parametrize("kept", [[(0, 15)], [(0, 9), (10, 20)], [(0, 10), (11, 20)]])
def test_a_compaction_that_would_drop_a_reading_is_refused(lab, run, kept):
    lab.api.send(readings(run, 0, 10))
    lab.api.send(readings(run, 10, 20))
    run.refresh_from_db()
    new = [
        storage.raw_chunk(run, first, table(first, end))._replace(encoding="parquet") for first, end in kept
    ]
    with pytest.raises(DatabaseError, match="never deleted"), transaction.atomic():
        replace_chunks(new)
    assert len(storage.load_record(run)) == 20


def test_a_narrow_plot_has_every_reading_across_the_edges_of_all_kinds_of_chunk(lab, run):
    edges = [0, *(number * CHUNK_READINGS for number in (1, 2, 3)), 3 * CHUNK_READINGS + 50]
    lab.api.send(readings(run, 0, edges[-1]))
    storage.compact(run.pk)
    for _ in range(2):
        edges.append(edges[-1] + 50)
        lab.api.send(readings(run, *edges[-2:]))
    run.refresh_from_db()
    time_s = table(0, edges[-1])[:, 0]
    for edge, (before, after) in product(edges[1:-1], [(-9, 9), (-9, -1), (-9, 0), (-1, 9), (0, 9), (1, 9)]):
        window = time_s[edge + before : edge + after + 1].tolist()
        assert storage.plot_record(run, window[0], window[-1]).time_s.tolist() == window
    assert storage.plot_record(run).time_s[[0, -1]].tolist() == time_s[[0, -1]].tolist()


def test_a_plot_keeps_a_spike_at_every_zoom(run):
    time_s = np.arange(20.0 * CHUNK_READINGS)
    voltage_v = np.random.default_rng(2).normal(3.3, 0.001, len(time_s)).round(4)
    voltage_v[123_456] = 4.5
    storage.store_record(run, Record(time_s, voltage_v, np.zeros_like(time_s)))
    for half_s in (10, 5_000, 100_000, 1e6, 1e7):
        plotted = storage.plot_record(run, 123_456 - half_s, 123_456 + half_s)
        assert plotted.time_s[plotted.voltage_v == 4.5].tolist() == [123_456]
        assert len(plotted) < 2500
    assert storage.plot_record(run, 100, 120).time_s.tolist() == list(range(100, 121))


def test_the_plot_endpoint_serves_live_readings_to_staff(lab, run, client_as):
    url, staff = f"/runs/{run.pk}/plot.json", client_as("signatory")
    empty = {"live": True, "simulated": False, "readings": 0, "columns": {}, "steps": []}
    assert staff.get(url).json() == empty
    lab.api.send(readings(run, 0, rows=[[0, 3.3, 1, 25], [1, 3.4, 1, np.nan], [2, 3.5, 1, 26]]))
    assert staff.get(url, {"start_s": 1}).json()["columns"]["ambient_c"] == [None, 26]
    assert staff.get(url, {"start_s": "nan"}).status_code == 400
    assert not staff.get(url, {"start_s": 2, "end_s": 0}).json()["columns"]
    assert client_as("customer").get(url).status_code == 403
