from django.urls import path

from apps.bench.enrolment import ENROL_PATH
from apps.stations import alert_views, enrolment_api, views

app_name = "stations"

urlpatterns = [
    path("stations/", views.station_list, name="station_list"),
    path("stations/new/", views.station_new, name="station_new"),
    path("stations/<int:pk>/", views.station, name="station"),
    path("stations/<int:pk>/edit/", views.station_edit, name="station_edit"),
    path("stations/<int:pk>/enrol/", views.station_code, name="station_code"),
    path("stations/<int:pk>/revoke/", views.station_revoke, name="station_revoke"),
    path("stations/<int:pk>/channels/new/", views.channel_new, name="channel_new"),
    path("stations/channels/<int:pk>/edit/", views.channel_edit, name="channel_edit"),
    path("stations/channels/<int:pk>/return/", views.channel_return, name="channel_return"),
    path("stations/channels/<int:pk>/allow/", views.channel_unattended, {"allowed": True}, "channel_allow"),
    path(
        "stations/channels/<int:pk>/forbid/", views.channel_unattended, {"allowed": False}, "channel_forbid"
    ),
    path("instruments/", views.instrument_list, name="instrument_list"),
    path("instruments/new/", views.instrument_new, name="instrument_new"),
    path("instruments/<int:pk>/", views.instrument, name="instrument"),
    path("instruments/<int:pk>/edit/", views.instrument_edit, name="instrument_edit"),
    path("instruments/<int:pk>/calibrations/new/", views.calibration_new, name="calibration_new"),
    path("instruments/calibrations/<int:pk>/edit/", views.calibration_edit, name="calibration_edit"),
    path("instruments/<int:pk>/return/", views.instrument_return, name="instrument_return"),
    path("alerts/", alert_views.alert_list, name="alert_list"),
    path("alerts/banner/", alert_views.banner, name="alert_banner"),
    path("alerts/acknowledge/", alert_views.acknowledge, name="acknowledge"),
    path("alerts/settings/", alert_views.alert_settings, name="alert_settings"),
    path("alerts/settings/try/", alert_views.try_webhook, name="try_webhook"),
    path(ENROL_PATH.lstrip("/"), enrolment_api.EnrolView.as_view(), name="enrol"),
]
