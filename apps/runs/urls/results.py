from django.urls import URLPattern, path

from apps.runs.views import entries, job, job_changes, run, steps

urlpatterns: list[URLPattern] = [
    path("jobs/<int:pk>/", job.job, name="job"),
    path("tests/<int:pk>/", job.planned_test, name="planned_test"),
    path("runs/<uuid:pk>/", run.run, name="run"),
    path("runs/<uuid:pk>/state/", run.state, name="run_state"),
    path("runs/<uuid:pk>/observations/", entries.observations, name="observations"),
    path("runs/<uuid:pk>/measurements/", entries.measurements, name="measurements"),
    path("runs/<uuid:pk>/statements/", entries.statements, name="statements"),
    path("runs/<uuid:pk>/deviations/", entries.deviation, name="accept_deviation"),
    path("runs/<uuid:pk>/rulings/", entries.ruling, name="rule_on_hazard"),
    path("runs/<uuid:pk>/judge/", entries.judge_again, name="judge_again"),
    path("jobs/<int:pk>/terms/", job_changes.terms, name="job_terms"),
    path("jobs/<int:pk>/notes/", job_changes.note, name="job_note"),
    path("plans/<int:pk>/start/<path:test_id>/", job_changes.start_test, name="start_test"),
    path("tests/<int:pk>/spare/", job_changes.spare, name="spare"),
    path("tests/<int:pk>/by-hand/", steps.by_hand, name="by_hand"),
    path("runs/<uuid:pk>/arm/", steps.arm, name="arm"),
    path("runs/<uuid:pk>/guide/", steps.guide, name="guide"),
    path("runs/<uuid:pk>/observe/", steps.observe, name="observe"),
    path("runs/<uuid:pk>/steps/<str:step_id>/", steps.step, name="step"),
    path("runs/<uuid:pk>/steps/<str:step_id>/draft/", steps.draft, name="step_draft"),
]
