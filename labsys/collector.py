"""Python's garbage collector, set for the server's long-lived processes."""

import gc


def settle_collector(**_: object) -> None:
    """Otherwise it walks all that the imports made, again and again.

    The thresholds stay: a request's body is freed only by a collection, so fewer of them cost memory.
    """
    gc.freeze()
