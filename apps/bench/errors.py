"""Why a run can end before its procedure does."""

from dataclasses import dataclass

from apps.standards.step_base import Band


class BenchError(Exception):
    """Its message is written for the operator."""


class InstrumentError(BenchError):
    """An instrument refused a command, or its reply makes no sense."""


class LinkError(InstrumentError):
    """An instrument did not answer."""


class SimulatorError(BenchError):
    """The simulator's control port refused a request or did not answer."""


class RefusedError(BenchError):
    """The run cannot be done on this channel."""


class TripError(BenchError):
    """A reading breached a safety limit."""


class AbortError(BenchError):
    """The server no longer wants the run."""


class InterruptionError(BenchError):
    """The station cannot go on for now: it is stopping, or its disk is full."""


class SpoiltError(BenchError):
    """A measurement was not made as it must be. It is repeated from its charge where that is allowed."""


@dataclass
class Shelved(Exception):
    """The run leaves its channel for a storage, and must be back between two of its test times."""

    earliest_s: float
    latest_s: float
    ambient: Band | None
