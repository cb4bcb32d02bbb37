import pgtrigger

from apps.runs.models.evidence import (
    AcceptedDeviation,
    Entry,
    FinishedStep,
    HazardRuling,
    Result,
    StepDraft,
    Upload,
)
from apps.runs.models.imports import KeptMapping, RecordImport
from apps.runs.models.run import ReadingChunk, Run, RunEvent

__all__ = [
    "AcceptedDeviation",
    "Entry",
    "FinishedStep",
    "HazardRuling",
    "KeptMapping",
    "ReadingChunk",
    "RecordImport",
    "Result",
    "Run",
    "RunEvent",
    "StepDraft",
    "Upload",
]

# A verdict rests on these, so a correction is a newer row.
for _model in (AcceptedDeviation, Entry, FinishedStep, HazardRuling, Result, RunEvent, Upload):
    pgtrigger.register(pgtrigger.Protect(name="append_only", operation=pgtrigger.Update | pgtrigger.Delete))(
        _model
    )
