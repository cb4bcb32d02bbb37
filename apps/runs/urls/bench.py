from django.urls import path

from apps.runs.views import control, plot, run_list

urlpatterns = [
    path("jobs/<int:pk>/start/", control.start, name="start"),
    path("runs/", run_list.run_list, name="run_list"),
    path("runs/<uuid:pk>/control/", control.control_run, name="control"),
    path("runs/<uuid:pk>/plot.json", plot.plot, name="plot"),
]
