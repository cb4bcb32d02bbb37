from django.urls import path

from apps.programmes.views import editor, programmes, values

app_name = "programmes"

urlpatterns = [
    path("programmes/", programmes.programme_list, name="programme_list"),
    path("programmes/new/", programmes.programme_new, name="programme_new"),
    path("programmes/import/", programmes.programme_import, name="programme_import"),
    path("programmes/open-values/", values.open_values, name="open_values"),
    path("programmes/<int:pk>/", programmes.programme_page, name="programme"),
    path("programmes/<int:pk>/change/", programmes.programme_change, name="change"),
    path("programmes/<int:pk>/versions/<int:number>.toml", programmes.export, name="export"),
    path("programmes/<int:pk>/edit/", editor.edit, name="edit"),
    path("programmes/<int:pk>/tests/<int:number>/", editor.edit, name="edit_test"),
    path("programmes/<int:pk>/tests/", editor.arrange_tests, name="arrange"),
    path("programmes/<int:pk>/copy/", editor.copy_from_standard, name="copy"),
]
