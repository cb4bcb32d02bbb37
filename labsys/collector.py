"""Python's garbage collector, set for the server's long-lived processes."""

import gc

_YOUNG_OBJECTS = 50_000


def settle_collector(**_: object) -> None:
    """By default it walks all that the imports made, again and again: a quarter of a large sweep's time."""
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS)
