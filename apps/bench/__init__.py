"""The station PC: drivers, executor, safety, journal, uplink and its Celery tasks."""
