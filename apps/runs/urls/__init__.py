from apps.runs.urls import bench, results

app_name = "runs"

urlpatterns = bench.urlpatterns + results.urlpatterns
