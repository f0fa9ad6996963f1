"""The default SOC estimator: an ensemble of filters over what may be wrong with the count."""
