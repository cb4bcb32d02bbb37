from django.urls import include, path

urlpatterns = [
    # First, since most requests are these.
    path("api/v1/station/", include("apps.runs.station_urls")),
    path("", include("apps.accounts.urls")),
    path("", include("apps.audit.urls")),
    path("", include("apps.attachments.urls")),
    path("", include("apps.samples.urls")),
    path("", include("apps.plans.urls")),
    path("", include("apps.programmes.urls")),
    path("", include("apps.stations.urls")),
    path("", include("apps.runs.urls")),
    path("", include("apps.scheduling.urls")),
    path("", include("apps.reports.urls")),
    path("", include("apps.analysis.urls")),
    path("", include("apps.desk.urls")),
    path("api/", include("apps.api.urls")),
]
