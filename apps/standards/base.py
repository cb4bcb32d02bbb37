from pydantic import BaseModel, ConfigDict


class Frozen(BaseModel):
    """Immutable data that survives a trip through JSON, and refuses unknown keys and NaN."""

    # Building validators on first use keeps the command line's start short.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
