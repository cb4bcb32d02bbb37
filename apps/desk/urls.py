from django.urls import path

from apps.desk.views import home, labels, runs, search, wall

app_name = "desk"

urlpatterns = [
    path("", home.home, name="home"),
    path("search/", search.search, name="search"),
    path("s/<str:code>", search.scanned, name="scanned"),
    path("samples/labels/", labels.labels, name="labels"),
    path("wall/", wall.wall, name="wall"),
    path("wall/channels.json", wall.channels, name="channels"),
    path("tests/<int:pk>/overlay/", runs.overlay, name="overlay"),
    path("runs/<uuid:pk>/bring-back/", runs.bring_back, name="bring_back"),
]
