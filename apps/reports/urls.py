from django.urls import path

from apps.reports.views import administration, deciding, outside, portal, reading, recall, requesting

app_name = "reports"

urlpatterns = [
    path("reports/", reading.report_list, name="report_list"),
    path("reports/<int:pk>/", reading.report, name="report"),
    path("reports/<int:pk>/download/", reading.download, name="download"),
    path("reports/<int:pk>/evidence/", reading.evidence, name="evidence"),
    path("reports/<int:pk>/review/", deciding.review, name="review"),
    path("reports/<int:pk>/send-back/", deciding.send_back, name="send_back"),
    path("reports/<int:pk>/sign/", deciding.sign, name="sign"),
    path("reports/<int:pk>/retry/", deciding.retry, name="retry"),
    path("reports/<int:pk>/discard/", deciding.discard, name="discard"),
    path("reports/<int:pk>/revise/", deciding.revise, name="revise"),
    path("reports/<int:pk>/notice/<slug:kind>/", deciding.notice, name="notice"),
    path("jobs/<int:pk>/report/", reading.job_panel, name="job_panel"),
    path("jobs/<int:pk>/report/request/", deciding.request_report, name="request"),
    path("instruments/withdrawals/<int:pk>/", recall.recall, name="recall"),
    path("portal/", portal.portal, name="portal"),
    path("portal/jobs/<int:pk>/", portal.progress, name="progress"),
    path("requests/", requesting.request_list, name="request_list"),
    path("requests/new/", requesting.request_new, name="request_new"),
    path("requests/estimate/", requesting.estimate, name="estimate"),
    path("requests/<int:pk>/", requesting.job_request, name="job_request"),
    path("requests/<int:pk>/answer/", requesting.answer, name="answer_request"),
    path("requests/<int:pk>/cancel/", requesting.cancel, name="cancel_request"),
    path("report-settings/", administration.report_settings, name="settings"),
    path("report-settings/logo.png", administration.logo, name="logo"),
    path("certificate/", administration.certificate, name="certificate"),
    path("certificate/remove/", administration.remove_certificate, name="remove_certificate"),
    path("certificate/renew/", administration.renew_certificate, name="renew_certificate"),
    path("check/<slug:token>/", outside.check, name="check"),
    path("lab-ca.pem", outside.lab_ca, name="lab_ca"),
]
