from tests.api.lab import lab

__all__ = ["lab"]
