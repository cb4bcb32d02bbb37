"""The server's Celery app. Stations have their own, in `apps.bench`."""

import os
from pathlib import Path

from celery import Celery, Task, signals
from django.db import close_old_connections

from labsys.collector import settle_collector

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "labsys.settings")

app = Celery("labsys")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()
# The current app is per thread; the default one serves the web server's other threads too.
app.set_default()
signals.worker_process_init.connect(settle_collector)


@signals.task_prerun.connect
def check_the_connection(task: Task, **_: object) -> None:
    """A worker keeps its connection to the database, so it must notice a dead one, as a request does."""
    if not task.request.is_eager:
        close_old_connections()


@signals.after_task_publish.connect
def show_a_sign_of_life(**_: object) -> None:
    """The scheduler answers nobody, so its health check looks at the age of this file."""
    if path := os.environ.get("LABSYS_ALIVE_FILE"):
        Path(path).touch()
