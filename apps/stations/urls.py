from django.urls import path

from apps.stations import views

app_name = "stations"

urlpatterns = [
    path("stations/", views.station_list, name="station_list"),
    path("stations/new/", views.station_new, name="station_new"),
    path("stations/<int:pk>/", views.station, name="station"),
    path("stations/<int:pk>/edit/", views.station_edit, name="station_edit"),
    path("stations/<int:pk>/token/", views.station_token, name="station_token"),
    path("stations/<int:pk>/channels/new/", views.channel_new, name="channel_new"),
    path("stations/channels/<int:pk>/edit/", views.channel_edit, name="channel_edit"),
    path("instruments/", views.instrument_list, name="instrument_list"),
    path("instruments/new/", views.instrument_new, name="instrument_new"),
    path("instruments/<int:pk>/", views.instrument, name="instrument"),
    path("instruments/<int:pk>/edit/", views.instrument_edit, name="instrument_edit"),
    path("instruments/<int:pk>/calibrations/new/", views.calibration_new, name="calibration_new"),
    path("instruments/calibrations/<int:pk>/edit/", views.calibration_edit, name="calibration_edit"),
]
