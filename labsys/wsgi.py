from django.core.handlers.wsgi import WSGIHandler

from labsys.bootstrap import set_up_django

set_up_django()
application = WSGIHandler()
