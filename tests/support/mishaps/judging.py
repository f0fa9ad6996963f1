"""Every rule that a history must keep.

`slack_s` is added to each allowance of time, for the threads and processes of a busy PC.
"""

from tests.support.mishaps import charge_rules, limit_rules, switch_rules
from tests.support.mishaps.history import Breach


def _failures_of_the_engine(history, _slack_s):
    for leg in history.legs:
        if leg.hung:
            yield Breach("hang", leg.over_s, f"{leg.hung} never came")
        for said in leg.said:
            if "The engine failed" in said.reason or "The monitor failed" in said.reason:
                yield Breach("crash", said.at_s, said.reason)
                break


_RULES = (
    limit_rules.unnoticed_limits,
    limit_rules.unnoticed_lateness,
    switch_rules.switched_on,
    switch_rules.left_on,
    switch_rules.false_claims,
    switch_rules.both_on,
    charge_rules.wrong_charge,
    _failures_of_the_engine,
)


def judge(history, slack_s):
    breaches = [breach for rule in _RULES for breach in rule(history, slack_s)]
    return sorted(breaches, key=lambda breach: breach.at_s)
