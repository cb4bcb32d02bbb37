from typing import Any

from django import template

from apps.accounts.models import User
from apps.stations.alerts import open_alerts

register = template.Library()

IN_BANNER = 2


@register.inclusion_tag("stations/_banner.html")
def alert_banner(user: User) -> dict[str, Any]:
    found = open_alerts()
    shown = list(found[:IN_BANNER])
    more = found.count() - IN_BANNER if len(shown) == IN_BANNER else 0
    version = "_".join([*(f"{each.pk}-{each.count}-{each.lasting}" for each in shown), str(more)])
    return {"user": user, "alerts": shown, "more": more, "version": version}
