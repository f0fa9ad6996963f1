"""Fitting a cell model to logs, with no reference SOC."""
