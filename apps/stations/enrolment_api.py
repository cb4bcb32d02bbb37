"""The one request that a station makes without a token."""

from pydantic import ValidationError
from rest_framework.parsers import JSONParser
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.audit.actors import act_as
from apps.bench.enrolment import Application, Enrolment
from apps.stations import enrolment, station_file
from apps.traces.errors import InputError


class EnrolView(APIView):
    authentication_classes = []
    permission_classes = [AllowAny]
    parser_classes = [JSONParser]
    schema = None

    def post(self, request: Request) -> Response:
        address, host = request.META.get("REMOTE_ADDR", "")[:100], request.get_host()
        act_as(f"an enrolling station at {address}", request.path)
        try:
            asked = Application.model_validate(request.data)
            station, token = enrolment.enrol(asked.code, address, asked.name)
        except ValidationError:
            return Response({"detail": "Send the enrolment code as `code`."}, 400)
        except InputError as error:
            return Response(
                {"detail": str(error)}, 429 if isinstance(error, enrolment.ThrottledError) else 400
            )
        answer = Enrolment(
            name=station.name,
            token=token,
            broker_url=station_file.broker_url(host),
            channels=station_file.channel_tables(station),
        )
        return Response(answer.model_dump(), headers={"Cache-Control": "no-store"})
