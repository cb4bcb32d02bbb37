import importlib

import django


def set_up_django() -> None:
    """Load Django, with the Celery app in place for the tasks that services send."""
    importlib.import_module("labsys.celery")
    django.setup()
