"""Reading and storing uploaded files in the background."""

from uuid import UUID

from celery import shared_task

from apps.runs import import_work


@shared_task(name="runs.work_on_import")
def work_on_import(import_id: str) -> None:
    import_work.work_on_import(UUID(import_id))


@shared_task(name="runs.sweep_imports")
def sweep_imports() -> None:
    import_work.sweep_imports()
