"""The Bench tab: build a bench, test and calibrate it, and control it by hand."""
