from apps.runs.tasks import alarms, judging, storage

__all__ = ["alarms", "judging", "storage"]
