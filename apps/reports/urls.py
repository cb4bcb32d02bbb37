from django.urls import path

from apps.reports import views

app_name = "reports"

urlpatterns = [
    path("reports/", views.report_list, name="report_list"),
    path("reports/<int:pk>/", views.report, name="report"),
    path("reports/<int:pk>/sign/", views.sign, name="sign"),
    path("reports/<int:pk>/retry/", views.retry, name="retry"),
    path("reports/<int:pk>/download/", views.download, name="download"),
    path("jobs/<int:pk>/report/", views.job_panel, name="job_panel"),
    path("jobs/<int:pk>/report/request/", views.request_report, name="request"),
    path("portal/", views.portal, name="portal"),
    path("certificate/", views.certificate, name="certificate"),
    path("certificate/remove/", views.remove_certificate, name="remove_certificate"),
    path("lab-ca.pem", views.lab_ca, name="lab_ca"),
]
