"""Whole tasks, done through the API alone."""

import hashlib
from datetime import timedelta

from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from tests import factories, manual_factories, records, run_factories
from tests.api.lab import Caller, export

TODAY = timezone.localdate()


def test_from_a_customers_request_to_a_signed_report_and_its_withdrawal(quick_worker):
    customer, manager, operator, signatory = map(Caller, ("customer", "manager", "operator", "signatory"))
    order = {"declaration": records.cell().model_dump(mode="json"), "standards": ["iec62620"]}
    wish = customer.do("post", "requests/", **order, reference="PO 7")
    assert wish["estimate"] == customer.do("post", "requests/estimate/", **order)
    product = manager.do("post", f"requests/{wish['id']}/answer/", accept=True)["product"]

    row = {"serial": "A1", "manufactured_on": str(TODAY - timedelta(30)), "diameter_mm": 32, "height_mm": 90}
    [sample] = operator.do("post", f"products/{product}/samples/", samples=[row])
    operator.do("post", f"samples/{sample['id']}/photographs/", files=factories.picture())
    only = {"iec62620": ["6.3.1@0.2"]}
    job = manager.do("post", "jobs/", product=product, standards=only, samples=[sample["id"]], priority=1)
    for item in operator.rows("inspections/", job=job["id"]):
        operator.do("patch", f"inspections/{item['id']}/", result="P")

    [test] = operator.rows("tests/", job=job["id"])
    sent = operator.do("post", f"tests/{test['id']}/upload/", files=export(10.2))
    assert sent["status"] == "preview"
    run = operator.do("post", f"imports/{sent['id']}/store/", tests=[test["id"]], simulated=True)["run"]
    hazards = operator.do("get", f"runs/{run}/questions/")["forbidden_hazards"]
    judged = operator.do("post", f"runs/{run}/observations/", seen=dict.fromkeys([*hazards, "fire"], False))
    assert (judged["verdict"], round(judged["judgement"]["values"]["percent_of_rated"])) == ("pass", 102)
    assert min(operator.do("get", f"runs/{run}/plot/")["columns"]["voltage_v"]) == 3
    assert manager.do("get", f"jobs/{job['id']}/assessment/")["status"] == "conforms"
    assert [each["run"] for each in customer.do("get", f"portal/jobs/{job['id']}/progress/")] == [1]

    [draft] = manager.rows("reports/", status="draft")
    report = f"reports/{draft['id']}/"
    assert customer.rows("reports/") == customer.rows("reports/", status="draft") == []
    manager.do("post", f"{report}send-back/", reason="Look at the serial.")
    assert "sent it back" in signatory.refusal("post", f"{report}sign/", password=factories.PASSWORD)
    manager.do("post", f"{report}review/")
    signatory.do("post", f"{report}sign/", password=factories.PASSWORD)
    [theirs] = customer.rows("reports/")
    assert hashlib.sha256(customer.ask("get", f"{report}pdf/").content).hexdigest() == theirs["pdf_sha256"]
    assert theirs["simulated"]
    assert not theirs.keys() & {"objection", "error", "reviewed_by"}

    assert (
        manager.do("post", f"{report}notices/", kind="withdrawal", reason="Wrong.")["standing"] == "withdrawn"
    )
    assert [customer.ask("get", report + each).status_code for each in ("pdf/", "evidence/")] == [404, 404]


def test_equipment_is_set_up_booked_run_and_withdrawn(worker):
    manager, operator = Caller("manager"), Caller("operator")
    station = manager.do("post", "stations/", name="bench-9")["id"]
    make = {"station": station, "name": "PSB", "role": "cycler", "maker": "EA", "model": "PSB", "serial": "1"}
    assert "needs a driver" in manager.refusal("post", "instruments/", **make)
    cycler = manager.do("post", "instruments/", **make, driver="ea_psb", max_voltage_v=80, max_current_a=100)[
        "id"
    ]
    period = {
        "instrument": cycler,
        "calibrated_on": "2020-01-01",
        "due_on": "2099-01-01",
        "certificate_number": "C",
    }
    accuracy = {"voltage_percent": 0.05, "current_percent": 0.1}
    assert "temperature_c" in manager.refusal("post", "calibrations/", **period, **accuracy, temperature_c=1)
    calibration = manager.do("post", "calibrations/", **period, **accuracy)["id"]
    assert "reason" in manager.refusal("patch", f"calibrations/{calibration}/", voltage_percent=0.04)
    changed = manager.do("patch", f"calibrations/{calibration}/", voltage_percent=0.04, reason="A slip.")
    assert (changed["voltage_percent"], changed["current_percent"]) == (0.04, 0.1)
    channel = manager.do("post", "channels/", station=station, name="ch1", cycler=cycler)["id"]
    assert "role" in manager.refusal("patch", f"instruments/{cycler}/", role="other", reason="No.")

    hours = manager.do(
        "patch", "working-hours/", weekdays=[0, 1, 2, 3, 4, 5, 6], opens="00:00", closes="00:00"
    )
    assert (hours["opens"], hours["report_days"]) == ("00:00:00", 2)
    job = run_factories.small_job()
    assert "would not be ready" in manager.refusal(
        "post", "schedule/jobs/", jobs=[job.pk], ready_by="2020-01-01"
    )
    [outlook] = manager.do("post", "schedule/jobs/", jobs=[job.pk])
    [booking] = operator.rows("bookings/", job=job.pk)
    assert booking["channel"] == outlook["bookings"][0]["channel"] == channel
    later = (timezone.now() + timedelta(3)).strftime("%Y-%m-%dT12:00:00Z")
    assert manager.do("patch", f"bookings/{booking['id']}/", start=later)["start"] == later
    run = operator.do("post", f"samples/{booking['sample']}/load/", channel=channel, start_now=True)["run"]
    assert "Confirm each" in operator.refusal(
        "post", f"runs/{run}/arm/", mounted=True, clear=False, limits=True
    )
    assert operator.do("post", f"runs/{run}/abort/")["status"] == "cancelled"
    manager.do("post", f"instruments/{cycler}/withdraw/", last_good=calibration, reason="It drifts.")
    assert operator.do("get", f"channels/{channel}/")["condition"] == "out_of_service"


def test_a_test_by_hand_is_judged_and_corrected_only_with_a_reason(worker):
    operator, planned = Caller("operator"), run_factories.planned(manual_factories.safety_job("7.3.3"))
    run = f"runs/{operator.do('post', f'tests/{planned.pk}/by-hand/', prepared=True)['id']}/"
    asked = operator.do("get", f"{run}questions/")
    unseen, finish = (
        dict.fromkeys(asked["forbidden_hazards"], False),
        f"{run}steps/{asked['due_step']}/finish/",
    )
    assert "steps are over" in operator.refusal("post", f"{run}observations/", seen=unseen)
    operator.do("post", finish, values=manual_factories.DROPPED)
    assert operator.do("post", f"{run}observations/", seen=unseen)["verdict"] == "pass"
    too_low = {"drop_height_mm": 500}
    assert "Give the reason" in operator.refusal("post", finish, values=too_low)
    assert operator.do("post", finish, values=too_low, reason="Misread.")["verdict"] == "invalid"


def test_a_programme_is_copied_published_and_imported_again(worker):
    manager, product = Caller("manager"), factories.product()
    own = f"programmes/{manager.do('post', 'programmes/', name='Screening')['id']}/"
    copied = manager.do("post", f"{own}copy/", product=product.pk, standard="iec62620", test_id="6.3.1@0.2")
    saved = manager.do("post", f"{own}draft/", draft=copied["draft"], revision=copied["revision"])
    assert "has been changed" in manager.refusal("post", f"{own}publish/", revision=copied["revision"])
    version = manager.do("post", f"{own}publish/", revision=saved["revision"])
    assert version["key"] in [each["key"] for each in manager.do("get", "standards/")]
    file = SimpleUploadedFile("screening.toml", version["text"].encode())
    assert manager.do("post", "programmes/import/", file=file)["id"] == version["programme"]
    manager.do("delete", f"{own}draft/")
    assert manager.do("get", own)["draft"] is None
