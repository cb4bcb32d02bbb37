"""The server's Celery app. Stations have their own, in `apps.bench`."""

import os
from pathlib import Path

from celery import Celery, signals

from labsys.collector import settle_collector

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "labsys.settings")

app = Celery("labsys")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()
# The current app is per thread; the default one serves the web server's other threads too.
app.set_default()
signals.worker_process_init.connect(settle_collector)


@signals.after_task_publish.connect
def show_a_sign_of_life(**_: object) -> None:
    """The scheduler answers nobody, so its health check looks at the age of this file."""
    if path := os.environ.get("LABSYS_ALIVE_FILE"):
        Path(path).touch()
