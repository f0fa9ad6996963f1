"""The words of the language, for suggestions and completion. It is quick to import."""

KEYWORDS = (
    *("Charge at", "Discharge at", "Hold at", "Rest", "Follow", "Measure resistance at"),
    *("Set chamber to", "Set relays", "Set 1C to", "Wait for operator"),
    *("Repeat", "For each", "Leave", "If", "Else", "End", "Define", "Do", "Include"),
    *("Parameter", "Let", "Record", "Check", "Finish", "Fail", "Next cycle"),
    *("Count charge from here", "Limit", "Log every", "Probing"),
)
"""What a line can begin with."""
VERBS = tuple(dict.fromkeys(keyword.split()[0] for keyword in KEYWORDS))
WORDS = (
    *("until", "then hold at", "ramping to", "scaled by", "held for", "settled", "lasting"),
    *("voltage drops by", "dV/dt", "dT/dt", "highest cell", "lowest cell", "capacity", "limit"),
    *("voltage", "current", "temperature", "ambient temperature", "soc", "cycle", "test time"),
    *("rated capacity", "Vmax", "Vmin", "counted charge", "counted energy"),
    *("last step charge", "last step energy", "last step time", "last step voltage"),
    *("last step resistance", "last step ended on", "times", "forever"),
    *("seconds", "minutes", "hours", "days", "degC"),
)
RESERVED = frozenset(
    (
        *("voltage", "current", "temperature", "soc", "cycle", "vmax", "vmin", "c", "settled"),
        *("for", "until", "forever", "or", "and", "not", "the", "is", "reaches"),
        *("above", "below", "over", "under"),
    )
)
"""No name may be one of these."""
