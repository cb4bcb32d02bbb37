import pytest
from django.core.management import CommandError, call_command
from django.db import DatabaseError, connection, transaction
from django.urls import reverse

from apps.accounts.models import Customer
from apps.audit.history import describe, events_of
from apps.audit.models import Event
from apps.audit.seals import seal_events, tampering
from labsys.celery import app as celery_app
from tests import factories, run_factories


@pytest.fixture(autouse=True)
def own_keys(db, settings, tmp_path):
    settings.LABSYS_KEYS_DIR = tmp_path


def behind_the_triggers(statement):
    with connection.cursor() as cursor:
        cursor.execute(f"SET session_replication_role = replica; {statement}; RESET session_replication_role")


def test_a_change_in_the_browser_keeps_who_why_and_both_values(client_as):
    customer, client = factories.customer("Old <name>"), client_as("manager")
    url = reverse("accounts:customer_edit", args=[customer.pk])
    client.post(url, {"name": "New name", "reason": "Renamed"})
    changed, created = events_of(f"accounts.customer:{customer.pk}")
    assert (changed.who, changed.via, changed.reason) == ("manager", url, "Renamed")
    assert (changed.old, changed.new, created.old) == ({"name": "Old <name>"}, {"name": "New name"}, None)
    assert f"subject=accounts.customer%3A{customer.pk}" in client.get(url).text
    shown = client.get("/audit/", {"subject": changed.subject}, headers={"HX-Request": "true"}).text
    assert "<del>Old &lt;name&gt;</del> → New name" in shown

    Customer.objects.update(name="Later")
    assert Event.objects.first().who.startswith("database user")


def test_a_workers_change_is_on_record():
    job = run_factories.conforming_job()
    type(job).objects.update(status="testing")
    celery_app.loader.import_default_modules()
    celery_app.tasks["runs.reassess"].apply([job.pk])
    event = events_of(f"plans.job:{job.pk}").first()
    assert (event.who, event.via, event.new) == ("a worker", "runs.reassess", {"status": "conforms"})


def test_a_jobs_history_holds_its_checklist():
    job = run_factories.small_job()
    answers = [each for each in events_of(f"plans.job:{job.pk}") if each.old and "result" in each.old]
    assert {(each.old["result"], each.new["result"]) for each in answers} == {("", "P")}


def test_a_password_hash_is_not_on_record():
    user = factories.user("manager")
    event = events_of(f"accounts.user:{user.pk}").last()
    assert user.password not in str(event.new) + str(describe(event))


@pytest.mark.parametrize("change", [lambda events: events.update(who="x"), lambda events: events.delete()])
def test_the_database_refuses_to_rewrite_the_trail(change):
    factories.customer()
    with pytest.raises(DatabaseError), transaction.atomic():
        change(Event.objects.all())


def test_an_honest_lab_passes_the_check(capsys):
    run_factories.conforming_job()
    factories.customer("Gone").delete()
    seal_events()
    call_command("check_audit")
    assert "0 await" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("statement", "finding"),
    [
        ("UPDATE audit_event SET who = 'another' WHERE position = 2", "not as it was sealed"),
        ("DELETE FROM audit_event WHERE position = 2", "missing from the trail"),
        ("DELETE FROM audit_event WHERE position = 3", "had 3 sealed events"),
        ("UPDATE accounts_customer SET email = 'a@example.com'", r"changed \(email\) with no event"),
        ("DELETE FROM accounts_customer", "deleted with no event"),
        ("INSERT INTO accounts_customer (name, address, email) VALUES ('D', '', '')", "added with no event"),
    ],
)
def test_tampering_is_found_and_later_seals_do_not_hide_it(statement, finding):
    for name in "ABC":
        factories.customer(name)
    seal_events()
    behind_the_triggers(statement)
    with pytest.raises(CommandError, match=finding):
        call_command("check_audit")
    factories.customer("E")
    seal_events()
    assert list(tampering())
