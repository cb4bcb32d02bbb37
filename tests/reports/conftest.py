import pytest


@pytest.fixture
def worker(tasks_inline, monkeypatch):
    """Tasks run where they are sent, though the test's transaction never commits."""
    monkeypatch.setattr("django.db.transaction.on_commit", lambda function: function())
    return tasks_inline


@pytest.fixture
def cover_only(monkeypatch):
    """Typesetting takes most of a report's time, so tests that read no other page keep to the cover."""
    from apps.reports import typesetting

    whole = typesetting.typeset_html
    monkeypatch.setattr(typesetting, "typeset_html", lambda html, *rest: whole(html.split("<h2")[0], *rest))


@pytest.fixture
def quick_worker(worker, cover_only):
    return worker
