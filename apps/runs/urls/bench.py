from django.urls import path

from apps.runs.views import control, equipment, plot, run_list

urlpatterns = [
    path("jobs/<int:pk>/start/", control.start, name="start"),
    path("runs/", run_list.run_list, name="run_list"),
    path("runs/<uuid:pk>/control/", control.control_run, name="control"),
    path("runs/<uuid:pk>/plot.json", plot.plot, name="plot"),
    path("stations/<int:pk>/stop/", equipment.stop_station, name="stop_station"),
    path("stations/channels/<int:pk>/stop/", equipment.stop_channel, name="stop_channel"),
    path("stations/channels/<int:pk>/withdraw/", equipment.withdraw_channel, name="withdraw_channel"),
    path("instruments/<int:pk>/withdraw/", equipment.withdraw_instrument, name="withdraw_instrument"),
]
