from django.urls import path

from apps.accounts import security_views, views

app_name = "accounts"

urlpatterns = [
    path("login/", views.login, name="login"),
    path("logout/", views.logout, name="logout"),
    path("setup/", views.setup, name="setup"),
    path("account/", views.account, name="account"),
    path("account/code/", security_views.code, name="code"),
    path("account/code/remove/", security_views.remove_second_factor, name="remove_second_factor"),
    path("account/tokens/", security_views.api_tokens, name="tokens"),
    path("account/tokens/<int:pk>/revoke/", security_views.revoke_token, name="revoke_token"),
    path("password/", security_views.forgot_password, name="forgot_password"),
    path("password/<uidb64>/<token>/", security_views.choose_password, name="choose_password"),
    path("lab/", views.lab, name="lab"),
    path("users/", views.user_list, name="user_list"),
    path("users/new/", views.user_new, name="user_new"),
    path("users/<int:pk>/", views.user_edit, name="user_edit"),
    path("customers/", views.customer_list, name="customer_list"),
    path("customers/new/", views.customer_edit, name="customer_new"),
    path("customers/<int:pk>/", views.customer_edit, name="customer_edit"),
    path("customers/<int:pk>/invite/", security_views.invite, name="invite"),
]
