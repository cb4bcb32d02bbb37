"""Real PostgreSQL and a real broker for the whole session, started when the first test needs them."""

import os
from pathlib import Path

import pytest
from django.conf import settings as django_settings
from django.db import connections
from django.test import Client

from labsys.celery import app as celery_app
from labsys.datadir import DataDir
from labsys.services.broker import broker_service, broker_url
from labsys.services.postgres import database_url, postgres_service
from labsys.services.process import free_ports
from labsys.settings import database_from_url
from tests import factories


@pytest.fixture(scope="session")
def session_data(tmp_path_factory):
    data = DataDir(tmp_path_factory.mktemp("lab"))
    data.create()
    return data


@pytest.fixture(scope="session")
def broker(session_data):
    """The broker's URL."""
    [port] = free_ports(1)
    with broker_service(session_data, port):
        url = django_settings.CELERY_BROKER_URL = broker_url(session_data, port)
        celery_app.conf.update(CELERY_BROKER_URL=url)
        yield url


@pytest.fixture(scope="session")
def django_db_modify_db_settings(session_data, broker):
    [port] = free_ports(1)
    with postgres_service(session_data, port, durable=False):
        database = database_from_url(database_url(session_data, port)) | {"CONN_MAX_AGE": 0}
        django_settings.DATABASES["default"].update(database)
        connections["default"].settings_dict.update(database)
        django_settings.MEDIA_ROOT = session_data.files
        django_settings.LABSYS_KEYS_DIR = session_data.keys
        yield


@pytest.fixture
def tasks_inline(db, monkeypatch):
    """Run the server's Celery tasks where they are sent. Returns the (name, args, queue) of all sent."""
    celery_app.loader.import_default_modules()
    sent = []

    def send_task(name, args=(), kwargs=None, queue=None, **options):
        sent.append((name, tuple(args), queue))
        if queue is None:
            celery_app.tasks[name](*args, **(kwargs or {}))

    monkeypatch.setattr(celery_app, "send_task", send_task)
    return sent


@pytest.fixture(scope="session")
def cycler_files():
    folder = os.environ.get("LABSYS_CYCLER_FILES")
    if not folder:
        pytest.skip("LABSYS_CYCLER_FILES does not name the folder of real cycler exports")
    return Path(folder).resolve()


@pytest.fixture
def client_as(db):
    """A client that is logged in as a role's user, or as the user given."""

    def logged_in(who):
        client = Client()
        client.force_login(factories.user(who) if isinstance(who, str) else who)
        return client

    return logged_in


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
