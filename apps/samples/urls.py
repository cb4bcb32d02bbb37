from django.urls import path

from apps.samples.views import custody, products, receiving, samples

app_name = "samples"

urlpatterns = [
    path("products/", products.product_list, name="product_list"),
    path("products/new/", products.product_edit, name="product_new"),
    path("products/import/", products.product_import, name="product_import"),
    path("products/<int:pk>/", products.product_detail, name="product"),
    path("products/<int:pk>/edit/", products.product_edit, name="product_edit"),
    path("products/<int:pk>/export/", products.product_export, name="product_export"),
    path("products/<int:pk>/register/", receiving.sample_register, name="sample_register"),
    path("samples/", samples.sample_list, name="sample_list"),
    path("samples/<int:pk>/", samples.sample_detail, name="sample"),
    path("samples/<int:pk>/edit/", samples.sample_edit, name="sample_edit"),
    path("samples/<int:pk>/photographs/", samples.sample_photographs, name="sample_photographs"),
    path("samples/receive/", receiving.choose_product, name="receive"),
    path("samples/custody/", custody.custody, name="custody"),
    path("samples/locations/", custody.location_list, name="location_list"),
    path("samples/locations/new/", custody.location_edit, name="location_new"),
    path("samples/locations/<int:pk>/", custody.location_edit, name="location_edit"),
]
