import pytest

from tests import factories


@pytest.fixture
def manager(db):
    return factories.user("manager")


@pytest.fixture
def operator(db):
    return factories.user("operator")


@pytest.fixture
def post(client_as, tasks_inline, django_capture_on_commit_callbacks, monkeypatch):
    """Sends a form as a role, lets the worker act, and returns the page that the user then sees."""
    # Rendering a report takes seconds, and has tests of its own.
    monkeypatch.setattr("apps.reports.services.render_report", lambda report_id: None)

    def send(role, url, data):
        client = client_as(role)
        with django_capture_on_commit_callbacks(execute=True):
            response = client.post(url, data)
        return client.get(response.url) if response.status_code == 302 else response

    return send
