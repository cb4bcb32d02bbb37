from apps.standards.judge import judge
from apps.standards.registry import get_standard
from apps.standards.verdict import Evidence
from tests.records import Log, cell

UNLABELLED = ("step", "step_time_s")
NOTHING_SEEN = {"fusing": False, "deformation": False, "leakage": False}


def judged(log, test_id="6.3.1@0.2", product=None, without=(), **evidence):
    product = product or cell()
    record = log.record(without) if isinstance(log, Log) else log
    return judge(get_standard("iec62620").test(product, test_id), product, Evidence(record, **evidence))


def verdict(*arguments, **evidence):
    return judged(*arguments, **evidence).verdict


def said(judgement, kind):
    return " ".join(finding.message for finding in judgement.findings if finding.kind == kind)


def rested():
    return Log().prepare().rest()
