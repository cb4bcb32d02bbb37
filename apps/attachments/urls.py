from django.urls import path

from apps.attachments import views

app_name = "attachments"

urlpatterns = [
    path("attachments/<int:pk>/", views.download, name="download"),
    path("attachments/<int:pk>/preview/", views.preview, name="preview"),
]
