from tests.ingest.conftest import lab, run

__all__ = ["lab", "run"]
