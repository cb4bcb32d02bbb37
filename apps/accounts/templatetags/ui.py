"""Tags and filters that every template has without loading them."""

from typing import Any

from django import template
from django.urls import NoReverseMatch, reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString

register = template.Library()

# A state's tone and its symbol, so that it is never told by colour alone.
_TONES = {
    ("good", "✓"): {"pass", "conforms", "issued", "valid", "free", "online", "completed"},
    ("bad", "✕"): {"fail", "fails", "tripped", "error", "fault", "withdrawn", "lapsed"},
    ("warn", "!"): {"invalid", "incomplete", "blocked", "stale", "aborted", "deviations", "paused"},
    ("busy", "▶"): {"running", "testing", "rendering", "importing"},
    ("busy", "…"): {"queued", "draft", "judging"},
    ("simulated", "≈"): {"simulated"},
}


@register.simple_tag
def badge(state: str, label: str = "") -> SafeString:
    tone, symbol = next((look for look, states in _TONES.items() if state in states), ("plain", "○"))
    return format_html(
        '<span class="badge {}"><span aria-hidden="true">{}</span> {}</span>',
        tone,
        symbol,
        label or str(state).replace("_", " ").capitalize(),
    )


@register.simple_tag(takes_context=True)
def nav_link(context: dict[str, Any], url_name: str, label: str, *also_under: str) -> str:
    try:
        url = reverse(url_name)
    except NoReverseMatch:
        return ""
    path = context["request"].path
    is_current = path == url or (url != "/" and path.startswith((url, *also_under)))
    return format_html('<a href="{}" aria-current="{}">{}</a>', url, "page" if is_current else "false", label)


@register.simple_tag(takes_context=True)
def heading(context: dict[str, Any], label: str, css_class: str = "") -> SafeString:
    """A column's head, which sorts the page's listing if it has such a column."""
    columns = context["listing"].columns if "listing" in context else ()
    key = next((each.key for each in columns if each.label == label and each.order), None)
    if key is None:
        return format_html('<th scope="col" class="{}">{}</th>', css_class, label)
    order = {key: "ascending", f"-{key}": "descending"}.get(context["sort"], "none")
    query = context["request"].GET.copy()
    query.pop("page", None)
    query["sort"] = f"-{key}" if order == "ascending" else key
    cell = '<th scope="col" class="{}" aria-sort="{}"><a href="?{}">{}</a></th>'
    return format_html(cell, css_class, order, query.urlencode(), label)


@register.filter
def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    for unit, size, least in (("d", 86400, 2), ("h", 3600, 1), ("min", 60, 2)):
        if seconds >= size * least:
            return f"{round(seconds / size, 1):g} {unit}"
    return f"{round(seconds, 1):g} s"
