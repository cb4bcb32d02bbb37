from apps.runs.urls import bench, files, results

app_name = "runs"

urlpatterns = bench.urlpatterns + files.urlpatterns + results.urlpatterns
