"""Why a run can end before its procedure does."""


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


class ShutdownError(BenchError):
    """The station is stopping."""
