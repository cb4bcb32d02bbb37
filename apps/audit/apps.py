from celery.signals import task_postrun, task_prerun
from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate


class AuditConfig(AppConfig):
    name = "apps.audit"

    def ready(self) -> None:
        from apps.audit import actors, triggers

        post_migrate.connect(triggers.install, sender=self)
        task_prerun.connect(actors.begin_task)
        connection_created.connect(actors.act_for_task)
        task_postrun.connect(actors.end_task)
