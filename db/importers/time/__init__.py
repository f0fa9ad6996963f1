"""From clocks and dates to a test time that runs forward."""
