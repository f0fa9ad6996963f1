"""One line of each kind, for an operator who does not know the wording yet."""

EXAMPLE_STEPS = {
    "Discharge": "Discharge at C/2 for 1 hour or until 3.0 V",
    "Charge": "Charge at C/2 until 80 % SOC or until Vmax",
    "Charge, CC-CV": "Charge at C/2 then hold at Vmax until C/20",
    "Hold a voltage": "Hold at 3.8 V for 30 minutes or until C/50",
    "Constant power": "Discharge at 5 W until 2 Wh or until Vmin",
    "Constant resistance": "Discharge at 2 Ohm for 10 minutes or until Vmin",
    "Profile from a file": 'Follow "profile.csv" until Vmin',
    "Rest": "Rest for 30 minutes",
    "Repeat": "Repeat 3 times\n    Rest for 1 minute\nEnd",
    "Chamber": "Set chamber to 25 degC and wait",
    "Relays": "Set relays K1 closed",
    "Wait for the operator": "Wait for the operator",
    "Logging": "Log every 10 s or on 5 mV",
}
