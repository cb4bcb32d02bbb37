import pytest
from django.db import DataError, connection, transaction
from django.db.transaction import TransactionManagementError
from django.forms import model_to_dict

from apps.accounts.prepared import execute, prepared
from apps.runs.models import Run
from apps.stations.services import create_station, lock_station
from tests.run_factories import conforming_job


def test_a_prepared_query_gives_what_django_gives(db):
    conforming_job()
    expected = Run.objects.get()
    whole = prepared(lambda number: Run.objects.filter(number=number, status="ended"))
    part = prepared(lambda number: Run.objects.filter(number=number).only("status"))
    for query in (whole, part):
        [found] = query(expected.number)
        assert model_to_dict(found) == model_to_dict(expected)
        assert query("' OR true --") == []


def test_it_is_planned_once_and_outlasts_an_error_and_a_new_connection(transactional_db):
    statement = "SELECT 6 / $1::int AS share"
    with pytest.raises(DataError), transaction.atomic():
        execute(statement, 0)
    assert execute(statement, 2) == [{"share": 3}]
    connection.close()
    assert [execute(statement, divisor) for divisor in (3, 6)] == [[{"share": 2}], [{"share": 1}]]
    uses = "SELECT generic_plans + custom_plans AS uses FROM pg_prepared_statements WHERE statement = $1"
    assert execute(uses, statement) == [{"uses": 2}]


def test_a_lock_that_would_hold_nothing_is_refused(transactional_db):
    station, _ = create_station("bench-1")
    with pytest.raises(TransactionManagementError):
        lock_station(station.pk)
