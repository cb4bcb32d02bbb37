"""A lab with one record of every kind, and clients that call it."""

from contextlib import contextmanager
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.test import Client
from django.utils import timezone

from apps.accounts import tokens
from apps.accounts.models import ApiToken
from apps.attachments.services import attach
from apps.audit.models import Event
from apps.plans.models import CriticalComponent, Inspection, Replacement
from apps.plans.services import add_note
from apps.programmes import services as programmes
from apps.programmes.confirmation import confirm
from apps.reports import job_requests
from apps.reports.preferences import save_report_settings
from apps.runs import control, imports, uploads
from apps.runs.models import AcceptedDeviation, HazardRuling, Run, RunEvent
from apps.samples import custody
from apps.scheduling.models import Loading, Maintenance, Move, Shelf
from apps.standards import programme
from apps.standards.iec61960_3.values import DEFAULTS
from apps.stations import alerts
from apps.stations.models import Alert, Withdrawal
from tests import bench_factories, factories, manual_factories, run_factories
from tests.records import Log
from tests.reports.pdfs import issued
from tests.scheduling import labs

NOTE = "An internal note"


class Caller(Client):
    """Sends a token, and JSON unless files are among the values."""

    def __init__(self, user):
        self.user = factories.user(user) if isinstance(user, str) else user
        super().__init__(headers={"Authorization": f"Bearer {tokens.issue_token(self.user, 'tests')}"})

    def ask(self, method, path, /, **values):
        has_files = any(hasattr(each, "read") for each in values.values())
        kind = {} if has_files or method == "get" else {"content_type": "application/json"}
        return getattr(self, method)(f"/api/v1/{path}", values, **kind)

    def do(self, method, path, /, **values):
        response = self.ask(method, path, **values)
        assert response.status_code < 300, response.content
        return response.json() if response.content else None

    def rows(self, path, /, **query):
        return self.do("get", path, **query)["results"]

    def refusal(self, method, path, /, **values):
        response = self.ask(method, path, **values)
        assert response.status_code == 400, response.content
        return response.json()["detail"]


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def export(delivered_ah=10.2):
    """A capacity test of the 10 Ah cell, as a cycler would export it."""
    record = Log().capacity(delivered_ah).record()
    rows = zip(record.time_s, record.voltage_v, record.current_a, record.ambient_c, strict=True)
    lines = ["Test Time / s,Voltage / V,Current / A,Ambient Temperature / degC"]
    return SimpleUploadedFile(
        "cell.csv", "\n".join([*lines, *(",".join(map(str, row)) for row in rows)]).encode()
    )


@pytest.fixture
def lab(quick_worker, settings, tmp_path):
    """By the names that paths use. All of it belongs to the customer of `factories`."""
    settings.LABSYS_KEYS_DIR = tmp_path
    manager, customer, now = factories.user("manager"), factories.user("customer"), timezone.now()
    save_report_settings(statement="", separate_reviewer=False, timestamp_url="", logo=factories.picture())
    job = run_factories.conforming_job()
    planned = run_factories.planned(job)
    run, report = planned.runs.get(), issued(job)
    made = {"job": job, "planned_test": planned, "plan": planned.plan, "run": run, "report": report}
    made |= {"product": job.product, "sample": planned.sample, "result": run.results.last()}
    made |= {"draft": run_factories.conforming_job().reports.get(), "note": add_note(job, NOTE, manager)}

    channel, busy = labs.channels(2)
    booked = labs.job()
    [booking] = labs.booked(booked)
    given = control.start_run(run_factories.planned(labs.job()), busy, manager)
    Run.objects.filter(pk=given.pk).update(dispatched_at=now)
    alerts.raise_alert(alerts.draft("trip", "channel:1", channel, "Too hot."))
    made |= {"channel": channel, "station": channel.station, "instrument": channel.cycler, "given": given}
    made |= {"booking": booking, "scheduled_job": booked.schedule, "alert": Alert.objects.get(kind="trip")}

    by_hand = manual_factories.done_by_hand(run_factories.planned(manual_factories.safety_job("7.3.3")))
    uploaded = run_factories.planned(labs.job())
    location = custody.save_location("Cabinet")
    own = programmes.create_programme("Screening", programme.STANDARD.tables)
    tokens.issue_token(customer, "Their program")
    authored = {"reason": "For the tests", "created_by": manager}
    step = by_hand.finished_steps.get()
    return made | {
        "by_hand": by_hand,
        "finished_step": step,
        "step_id": step.step_id,
        "entry": by_hand.entries.first(),
        "upload": uploads.upload_record(uploaded, export(10.3), "cell.csv", manager).uploads.get(),
        "record_import": imports.begin_import(uploaded, [export(10.4)], manager),
        "user": factories.user("operator", "colleague"),
        "customer": customer.customer,
        "token": ApiToken.objects.get(),
        "location": location,
        "movement": custody.change_custody([booking.sample], "moved", manager, location)[0],
        "attachment": attach(channel.cycler, factories.picture(), manager, "photograph"),
        "inspection": Inspection.objects.filter(plan__job=job).first(),
        "component": CriticalComponent.objects.create(job=booked, part="Fuse", manufacturer="M", model="F"),
        "booked": booked,
        "replacement": Replacement.objects.create(
            plan=booking.planned_test.plan, sample=planned.sample, spare=booking.sample, **authored
        ),
        "programme": own,
        "version": programmes.publish(own, manager),
        "confirmation": confirm(DEFAULTS, "Our copy", manager),
        "calibration": channel.cycler.calibrations.get(),
        "withdrawal": Withdrawal.objects.create(instrument=bench_factories.instrument(), **authored),
        "run_event": RunEvent.objects.create(run=run, index=0, kind="started", at=now, time_s=0),
        "deviation": AcceptedDeviation.objects.create(
            run=by_hand, clause="7.3.3", customer_agreement="Mail", **authored
        ),
        "ruling": HazardRuling.objects.create(run=by_hand, hazard="fire", **authored),
        "shelf": Shelf.objects.create(name="Shelf", places=4, temperature_c=20),
        "maintenance": Maintenance.objects.create(
            channel=busy, start=now + timedelta(300), end=now + timedelta(301), **authored
        ),
        "move": Move.objects.create(planned_test=planned, at=now, reason="For the tests"),
        "loading": Loading.objects.create(channel=busy, sample=given.planned_test.sample, by=manager, at=now),
        "job_request": job_requests.make_request(customer, factories.declaration(), ["iec62620"]),
        "audit_event": Event.objects.first(),
    }
