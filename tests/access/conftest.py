from tests.api.lab import lab
from tests.reports.conftest import cover_only, quick_worker, worker

__all__ = ["cover_only", "lab", "quick_worker", "worker"]
