"""The default SOC estimator: a bank of filters over what may be wrong with the count."""
