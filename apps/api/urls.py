import re
from collections import defaultdict

from django.urls import URLPattern, path

from apps.api import openapi, views
from apps.api.operations import Operation

app_name = "api"


def _endpoints() -> list[URLPattern]:
    by_path: dict[str, dict[str, Operation]] = defaultdict(dict)
    for each in openapi.OPERATIONS:
        by_path[each.path][each.method] = each
    # In this order, a fixed word comes before an id that would swallow it.
    return [
        path("v1/" + re.sub(r"{(\w+)}", r"<str:\1>", address), views.Endpoint.as_view(operations=operations))
        for address, operations in sorted(by_path.items())
    ]


urlpatterns = [path("", views.documentation, name="documentation"), *_endpoints()]
