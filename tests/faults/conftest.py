from contextlib import ExitStack

import pytest
from django.core.management import call_command

from tests.bench.lab import serving, simulator_settings


@pytest.fixture
def transactional_db():
    """Asks for the test database, without emptying it under the processes that the tests share."""


@pytest.fixture(scope="module")
def shared_lab(django_db_setup, django_db_blocker, tmp_path_factory):
    from tests.faults.lab import Lab

    with django_db_blocker.unblock(), ExitStack() as stack:
        stack.callback(call_command, "flush", interactive=False, verbosity=0)
        simulator = stack.enter_context(serving(simulator_settings("123")))
        yield Lab(tmp_path_factory.mktemp("faults"), simulator, stack)


@pytest.fixture
def lab(transactional_db, shared_lab):
    shared_lab.mend()
    for phases in shared_lab.phases:
        phases.reset()
    return shared_lab
