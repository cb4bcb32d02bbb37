from django.core.handlers.wsgi import WSGIHandler

from labsys.bootstrap import set_up_django
from labsys.collector import settle_collector

set_up_django()
application = WSGIHandler()
settle_collector()
