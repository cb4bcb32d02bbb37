"""Jobs under IEC 62133-2, and their tests done by hand."""

from apps.runs import entries, manual
from tests import bench_factories, factories
from tests.run_factories import judge, nothing_seen

DROPPED = {"ambient_c": 21.0, "drop_height_mm": 1000.0, "drops": 3.0, "rest_s": 3700.0}


def safety_job(*only, example="portable-cell", **changes):
    job = factories.job(factories.product(example, **changes), list(only) or None, "iec62133-2")
    factories.pass_inspections(job)
    return job


def rig(name="Press", **certificate):
    made = bench_factories.instrument(calibrated=False, name=name, driver="", maker="Example", model="P-20")
    made.role = "other"
    made.save()
    bench_factories.calibration(made, **certificate)
    return made


def begun(planned_test):
    return manual.begin_by_hand(planned_test, factories.user("operator"), prepared=True)


def done_by_hand(planned_test, values=DROPPED, equipment=(), seen=()):
    """A judged run of a test that has one manual step."""
    run, operator = begun(planned_test), factories.user("operator")
    manual.finish_step(run, manual.due_step(run).id, operator, values, equipment)
    entries.record_observations(run, nothing_seen(planned_test) | dict.fromkeys(seen, True), operator)
    judge(run)
    return run
