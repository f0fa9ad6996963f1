"""Stand-ins that speak each instrument's wire protocol, wired to simulated cells."""
