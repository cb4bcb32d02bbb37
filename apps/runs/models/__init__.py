from apps.runs.models.evidence import AcceptedDeviation, Entry, HazardRuling, Result, Upload
from apps.runs.models.run import ReadingChunk, Run, RunEvent

__all__ = [
    "AcceptedDeviation",
    "Entry",
    "HazardRuling",
    "ReadingChunk",
    "Result",
    "Run",
    "RunEvent",
    "Upload",
]
