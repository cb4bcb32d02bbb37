from django.urls import path

from apps.runs.views import upload

urlpatterns = [
    path("tests/<int:pk>/upload/", upload.upload, name="upload"),
    path("imports/<uuid:pk>/", upload.record_import, name="import"),
    path("imports/<uuid:pk>/progress/", upload.progress, name="import_progress"),
    path("imports/<uuid:pk>/columns/", upload.columns, name="import_columns"),
    path("imports/<uuid:pk>/channel/", upload.channel, name="import_channel"),
    path("imports/<uuid:pk>/discard/", upload.discard, name="import_discard"),
    path("imports/<uuid:pk>/plot.json", upload.plot, name="import_plot"),
    path("uploads/<int:pk>/", upload.original, name="original"),
    path("runs/<uuid:pk>/readings.bdf.<slug:kind>", upload.export, name="export"),
]
