from apps.runs.tasks import alarms, imports, judging, storage

__all__ = ["alarms", "imports", "judging", "storage"]
