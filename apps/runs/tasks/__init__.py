from apps.runs.tasks import judging, storage

__all__ = ["judging", "storage"]
