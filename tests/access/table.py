"""Who may open what, written from docs/access.md. A new route needs its line here.

Each line holds who may read (GET), who may write (any other method), and the addresses that this holds for.
A name in braces is a record of the lab in tests/api/lab.py. A page that holds only a form is read by
those who may send it.
"""

_MANAGERS = {"administrator", "manager"}
_STAFF = {*_MANAGERS, "operator", "signatory"}
_CUSTOMERS = {"customer", "another customer"}
WHO = {
    "nobody": set(),
    "administrator": {"administrator"},
    "signatory": {"signatory"},
    "managers": _MANAGERS,
    "bench": {*_MANAGERS, "operator"},
    "reviewers": {*_MANAGERS, "signatory"},
    "staff": _STAFF,
    "customers": _CUSTOMERS,
    "owner": {"customer"},
    "owner+administrator": {"customer", "administrator"},
    "owner+staff": {"customer", *_STAFF},
    "users": _STAFF | _CUSTOMERS,
    "station": {"station"},
    "anyone": {*_STAFF, *_CUSTOMERS, "station", "outsider"},
}

PAGES = """
anyone anyone: /login/ /logout/ /setup/ /password/ /password/MQ/a-token/ /check/{report.token}/
anyone -: /lab-ca.pem
users users: /account/ /account/code/ /account/code/remove/ /account/tokens/
users -: / /requests/ /api/
owner+administrator owner+administrator: /account/tokens/{token}/revoke/

administrator administrator: /lab/ /users/ /users/new/ /users/{user}/ /alerts/settings/ /alerts/settings/try/
  /report-settings/ /report-settings/logo.png /certificate/ /certificate/remove/ /certificate/renew/

managers managers: /customers/new/ /customers/{customer}/ /customers/{customer}/invite/ /products/new/
  /products/import/ /products/{product}/edit/ /samples/{sample}/edit/ /jobs/new/ /jobs/{job}/discard/
  /jobs/{job}/terms/ /tests/{planned_test}/spare/ /runs/{run}/deviations/ /runs/{run}/rulings/
  /requests/{job_request}/answer/ /programmes/new/ /programmes/import/ /programmes/{programme}/change/
  /programmes/{programme}/edit/ /programmes/{programme}/tests/1/ /programmes/{programme}/tests/
  /programmes/{programme}/copy/ /stations/new/ /stations/{station}/edit/ /stations/{station}/enrol/
  /stations/{station}/revoke/ /stations/{station}/channels/new/ /stations/channels/{channel}/edit/
  /stations/channels/{channel}/return/ /stations/channels/{channel}/allow/
  /stations/channels/{channel}/forbid/ /stations/channels/{channel}/withdraw/ /instruments/new/
  /instruments/{instrument}/edit/ /instruments/{instrument}/calibrations/new/
  /instruments/calibrations/{calibration}/edit/ /instruments/{instrument}/return/
  /instruments/{instrument}/withdraw/ /schedule/bookings/{booking}/move/ /schedule/preview/
  /schedule/jobs/{booked}/unbook/ /schedule/resources/hours/ /schedule/resources/shelves/new/
  /schedule/resources/shelves/{shelf}/ /schedule/resources/maintenance/new/
  /schedule/resources/maintenance/{maintenance}/ /schedule/resources/maintenance/{maintenance}/remove/

bench bench: /products/{product}/register/ /samples/receive/ /samples/custody/ /samples/{sample}/photographs/
  /samples/locations/new/ /samples/locations/{location}/ /loading/ /loading/samples/{sample}/off/
  /jobs/{job}/start/ /jobs/{job}/notes/ /plans/{plan}/start/{planned_test.test_id}/
  /tests/{planned_test}/by-hand/ /runs/{run}/control/ /runs/{run}/arm/ /runs/{run}/bring-back/
  /runs/{run}/judge/ /runs/{run}/guide/ /runs/{run}/observations/ /runs/{run}/measurements/
  /runs/{run}/statements/ /runs/{run}/observe/ /runs/{by_hand}/steps/{step_id}/
  /runs/{by_hand}/steps/{step_id}/draft/ /stations/{station}/stop/ /stations/channels/{channel}/stop/
  /alerts/acknowledge/ /tests/{planned_test}/upload/ /imports/{record_import}/
  /imports/{record_import}/progress/ /imports/{record_import}/columns/ /imports/{record_import}/channel/
  /imports/{record_import}/discard/ /imports/{record_import}/plot.json

staff bench: /jobs/{job}/inspection/ /jobs/{booked}/components/ /jobs/{booked}/components/{component}/
staff managers: /programmes/open-values/
staff -: /customers/ /audit/ /attachments/{attachment}/ /attachments/{attachment}/preview/ /search/
  /s/{sample.code} /products/ /products/{product}/ /products/{product}/export/ /samples/ /samples/{sample}/
  /samples/locations/ /samples/labels/ /jobs/ /jobs/{job}/ /jobs/{job}/analysis/ /jobs/{job}/report/
  /tests/{planned_test}/ /tests/{planned_test}/overlay/ /runs/ /runs/{run}/ /runs/{run}/state/
  /runs/{run}/plot.json /runs/{run}/analysis/ /runs/{run}/readings.bdf.csv /uploads/{upload}/ /programmes/
  /programmes/{programme}/ /programmes/{programme}/versions/1.toml /stations/ /stations/{station}/
  /instruments/ /instruments/{instrument}/ /instruments/withdrawals/{withdrawal}/ /alerts/ /alerts/banner/
  /wall/ /wall/channels.json /schedule/ /schedule/data/ /schedule/moves/ /schedule/utilisation/
  /schedule/jobs/{booked}/ /schedule/resources/ /loading/labels/ /reports/ /reports/{draft}/
  /reports/{draft}/download/ /reports/{draft}/evidence/

reviewers reviewers: /jobs/{job}/report/request/ /reports/{draft}/review/ /reports/{draft}/send-back/
  /reports/{draft}/retry/ /reports/{draft}/discard/ /reports/{report}/revise/ /reports/{report}/notice/hold/
signatory signatory: /reports/{draft}/sign/

owner+staff -: /reports/{report}/ /reports/{report}/download/ /reports/{report}/evidence/
  /requests/{job_request}/
customers -: /portal/
owner -: /portal/jobs/{job}/
customers customers: /requests/new/ /requests/estimate/
owner owner: /requests/{job_request}/cancel/
"""

API = """
anyone anyone: station/enrol/
station station: station/heartbeat/ station/batches/ station/runs/{given}/order/

users users: me/
users nobody: openapi.json standards/ tokens/
owner+administrator owner+administrator: tokens/{token}/ tokens/{token}/revoke/
administrator administrator: users/ users/{user}/ lab/ alert-settings/ alert-settings/try/ report-settings/
  report-settings/logo/ certificate/ certificate/renew/

staff managers: customers/ customers/{customer}/ products/ products/{product}/ samples/{sample}/ jobs/
  jobs/{job}/ replacements/ programmes/ programmes/{programme}/ confirmations/ stations/ stations/{station}/
  channels/ channels/{channel}/ instruments/ instruments/{instrument}/ calibrations/
  calibrations/{calibration}/ schedule/jobs/ bookings/{booking}/ shelves/ shelves/{shelf}/ maintenance/
  maintenance/{maintenance}/ working-hours/
managers managers: customers/{customer}/invite/ products/import/ runs/{run}/deviations/ runs/{run}/rulings/
  programmes/import/ programmes/{programme}/draft/ programmes/{programme}/copy/
  programmes/{programme}/publish/ stations/{station}/revoke/ stations/{station}/enrolment-code/
  channels/{channel}/withdraw/ channels/{channel}/return/ channels/{channel}/unattended/
  instruments/{instrument}/withdraw/ instruments/{instrument}/return/ calibrations/{calibration}/certificate/
  schedule/preview/ jobs/{booked}/unbook/ requests/{job_request}/answer/

staff bench: movements/ locations/ locations/{location}/ inspections/{inspection}/ components/
  components/{component}/ notes/ imports/{record_import}/
nobody bench: products/{product}/samples/ products/{product}/sample-sheet/ samples/{sample}/photographs/
  samples/{sample}/load/ samples/{sample}/unload/ inspections/{inspection}/evidence/ jobs/{job}/start/
  tests/{planned_test}/start/ tests/{planned_test}/by-hand/ tests/{planned_test}/upload/ runs/{run}/pause/
  runs/{run}/resume/ runs/{run}/abort/ runs/{run}/arm/ runs/{run}/bring-back/ runs/{run}/judge/
  runs/{run}/observations/ runs/{run}/measurements/ runs/{run}/statements/
  runs/{by_hand}/steps/{step_id}/finish/ runs/{by_hand}/steps/{step_id}/log/
  runs/{by_hand}/steps/{step_id}/photographs/ imports/{record_import}/columns/
  imports/{record_import}/channel/ imports/{record_import}/store/ stations/{station}/stop/
  channels/{channel}/stop/ alerts/{alert}/acknowledge/

staff nobody: attachments/ attachments/{attachment}/ attachments/{attachment}/file/
  attachments/{attachment}/preview/ audit-events/ audit-events/{audit_event}/ products/{product}/file/
  products/{product}/plan/ samples/ movements/{movement}/ jobs/{job}/assessment/ plans/ plans/{plan}/ tests/
  tests/{planned_test}/ replacements/{replacement}/ inspections/ notes/{note}/ runs/ runs/{run}/
  runs/{run}/plot/ runs/{run}/readings/ runs/{by_hand}/questions/ run-events/ run-events/{run_event}/ results/
  results/{result}/ entries/ entries/{entry}/ finished-steps/ finished-steps/{finished_step}/ deviations/
  deviations/{deviation}/ rulings/ rulings/{ruling}/ imports/ uploads/ uploads/{upload}/
  uploads/{upload}/file/ withdrawals/ withdrawals/{withdrawal}/ withdrawals/{withdrawal}/runs/
  withdrawals/{withdrawal}/reports/ alerts/ alerts/{alert}/ schedule/jobs/{scheduled_job}/
  schedule/utilisation/ bookings/ moves/ moves/{move}/ loadings/ loadings/{loading}/ programme-versions/
  programme-versions/{version}/ open-values/ confirmations/{confirmation}/ reports/{draft}/
  reports/{draft}/pdf/ reports/{draft}/evidence/

users reviewers: reports/
nobody reviewers: reports/{draft}/review/ reports/{draft}/send-back/ reports/{draft}/retry/
  reports/{draft}/discard/ reports/{report}/revise/ reports/{report}/notices/
nobody signatory: reports/{draft}/sign/

owner+staff nobody: reports/{report}/ reports/{report}/pdf/ reports/{report}/evidence/ requests/{job_request}/
users customers: requests/
customers customers: requests/estimate/ portal/jobs/
owner owner: portal/jobs/{job}/ portal/jobs/{job}/progress/ requests/{job_request}/cancel/
"""


def rules():
    """Each address with its readers and writers. `-` marks a page that only shows."""
    for prefix, table in (("", PAGES), ("/api/v1/", API)):
        for line in filter(None, table.replace("\n  ", " ").splitlines()):
            who, _, addresses = line.partition(": ")
            readers, writers = who.split()
            for address in addresses.split():
                yield prefix + address, WHO[readers], None if writers == "-" else WHO[writers]
