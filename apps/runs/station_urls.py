from django.urls import path

from apps.runs import station_api

urlpatterns = [
    path("heartbeat/", station_api.HeartbeatView.as_view()),
    path("runs/<uuid:run_id>/order/", station_api.OrderView.as_view()),
    path("batches/", station_api.BatchView.as_view()),
]
