from django.urls import path

from apps.plans import views

app_name = "plans"

urlpatterns = [
    path("jobs/", views.job_list, name="job_list"),
    path("jobs/new/", views.job_new, name="job_new"),
    path("jobs/<int:pk>/discard/", views.job_discard, name="job_discard"),
    path("jobs/<int:pk>/inspection/", views.inspection, name="inspection"),
    path("jobs/<int:pk>/components/", views.components, name="components"),
    path("jobs/<int:pk>/components/<int:component_pk>/", views.components, name="component"),
]
