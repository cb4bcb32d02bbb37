import pytest


@pytest.fixture
def worker(tasks_inline, monkeypatch):
    """Tasks run where they are sent, though the test's transaction never commits."""
    monkeypatch.setattr("django.db.transaction.on_commit", lambda function: function())
    return tasks_inline
