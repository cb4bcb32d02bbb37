import pytest
from django.utils import timezone
from playwright.sync_api import expect

from apps.runs import control
from apps.runs.models import Run
from apps.stations import alerts
from apps.stations.models import Channel, Station
from tests import bench_factories, factories
from tests.browser import log_in, open_page, serious_axe_findings
from tests.processes import labsys
from tests.run_factories import planned, small_job


@pytest.mark.slow
def test_a_manager_acknowledges_stops_enrols_and_withdraws(live_server, transactional_db, tmp_path):
    channel, manager = bench_factories.channel(), factories.user("manager")
    run = control.start_run(planned(small_job()), channel, manager)
    Run.objects.update(status="running", started_at=timezone.now(), step="Charge", progress=0.4)
    Channel.objects.update(state="running")
    for changes in ({"has_watchdog": False}, {"in_service": False, "fit_for_abuse": True}):
        Channel.objects.filter(pk=bench_factories.channel().pk).update(state="free", **changes)
    Station.objects.update(last_seen_at=timezone.now().replace(year=2400))
    for kind in ("trip", "disk", "output"):
        alerts.raise_alert(alerts.draft(kind, "run", run, "The cycler does not answer.", "/runs/"))
    file = tmp_path / "station.toml"

    with open_page(live_server) as page:
        log_in(page, manager.username)
        page.goto(channel.station.get_absolute_url())
        assert serious_axe_findings(page) == []
        page.get_by_role("button", name="Acknowledge").first.click()
        expect(page.locator("#alerts")).not_to_contain_text("Output not confirmed off")
        page.on("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="Stop ch1").click()
        expect(page.locator("#channels")).to_contain_text("Told to stop")

        page.get_by_role("button", name="Enrol its PC").click()
        code = page.locator("#code").inner_text()
        enrolled = labsys("station", "enrol", "--server", live_server.url, "--code", code, "--config", file)
        assert "Enrolled as bench-1" in enrolled.stdout, enrolled.stderr

        page.goto("/alerts/")
        page.get_by_role("button", name="Acknowledge these 2").click()
        expect(page.get_by_text("No alert is open.")).to_be_visible()

        page.goto(channel.cycler.get_absolute_url())
        page.get_by_role("link", name="Withdraw").click()
        page.get_by_label("Reason").fill("It reads 2 % high.")
        page.get_by_role("button", name="Withdraw").click()
        expect(page.get_by_text("Runs to review (1)")).to_be_visible()
