import pytest

from labsys.celery import app as celery_app


@pytest.fixture
def tasks_sent(monkeypatch, django_capture_on_commit_callbacks):
    """Runs an action, and returns the tasks that it sends. None may leave before the commit."""
    sent = []
    monkeypatch.setattr(celery_app, "send_task", lambda name, args, queue: sent.append((name, args)))

    def by(action):
        with django_capture_on_commit_callbacks(execute=True):
            action()
            assert sent == []
        return sent

    return by
