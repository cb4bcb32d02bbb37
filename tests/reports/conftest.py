import pytest


@pytest.fixture
def worker(tasks_inline, monkeypatch):
    """Tasks run where they are sent, though the test's transaction never commits."""
    monkeypatch.setattr("django.db.transaction.on_commit", lambda function: function())
    return tasks_inline


@pytest.fixture
def quick_worker(worker, monkeypatch):
    """The same, but it typesets only the cover: for tests of a report's life and not of its pages."""
    from apps.reports.typesetting import typeset

    monkeypatch.setattr(
        "apps.reports.rendering.typeset", lambda _, *rest: typeset("reports/pdf/cover.html", *rest)
    )
    return worker
