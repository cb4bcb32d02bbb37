from django.urls import path

from apps.analysis import views

app_name = "analysis"

urlpatterns = [
    path("runs/<uuid:pk>/analysis/", views.run_curves, name="run"),
    path("jobs/<int:pk>/analysis/", views.job_values, name="job"),
]
