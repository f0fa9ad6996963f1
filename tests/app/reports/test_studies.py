import re

import pytest

from cellbench.app.reports.document import Document
from cellbench.app.reports.studies import add_studies, supported_studies
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.account import account_of
from tests.support.standard_tests import circuit_log, hppc_steps, peukert_log, storage_log


@pytest.mark.parametrize(
    ("log", "headings", "charts", "finding"),
    [
        (peukert_log([1, 2, 4], 1.1), ["Rate capability"], 3, "exponent is 1.100"),
        (circuit_log(hppc_steps()), ["Pulse resistance and power"], 1, "30 s): 53.70 mΩ"),
        (storage_log(), ["Self-discharge"], 1, "The recovery is 99.0 %"),
        (peukert_log([1, 1], 1.0), [], 0, ""),
        (Samples([0], [3.7], [0]), [], 0, ""),
        (Samples([], [], []), [], 0, ""),
    ],
)
def test_a_report_has_only_the_analyses_that_its_log_supports(log, headings, charts, finding):
    document = Document("Test")
    add_studies(document, supported_studies(account_of(log)))
    html = document.html()
    assert re.findall("<h2>(.*?)</h2>", html) == headings
    assert html.count("<svg") == charts
    assert finding in " ".join(html.split())
