from django.urls import path

from apps.scheduling.views import booking, loading, resources, timeline

app_name = "scheduling"
urlpatterns = [
    path("schedule/", timeline.page, name="timeline"),
    path("schedule/data/", timeline.data, name="data"),
    path("schedule/bookings/<int:pk>/move/", timeline.move, name="move"),
    path("schedule/moves/", timeline.moves, name="moves"),
    path("schedule/utilisation/", timeline.utilisation, name="utilisation"),
    path("schedule/preview/", booking.preview, name="preview"),
    path("schedule/jobs/<int:pk>/", booking.job_panel, name="job_panel"),
    path("schedule/jobs/<int:pk>/unbook/", booking.unbook, name="unbook"),
    path("schedule/resources/", resources.overview, name="resources"),
    path("schedule/resources/hours/", resources.hours, name="hours"),
    path("schedule/resources/shelves/new/", resources.shelf, name="shelf_new"),
    path("schedule/resources/shelves/<int:pk>/", resources.shelf, name="shelf"),
    path("schedule/resources/maintenance/new/", resources.maintenance, name="maintenance_new"),
    path("schedule/resources/maintenance/<int:pk>/", resources.maintenance, name="maintenance"),
    path("schedule/resources/maintenance/<int:pk>/remove/", resources.remove, name="maintenance_remove"),
    path("loading/", loading.page, name="loading"),
    path("loading/samples/<int:pk>/off/", loading.unload, name="unload"),
    path("loading/labels/", loading.labels, name="labels"),
]
