"""The layout of the numbers that the default estimator carries from one window to the next."""

(
    SOC,  # the ensemble's mean, at the end of the last window
    VARIANCE,
    AGE_S,  # since the ensemble was seeded
    LAST_CURRENT_A,
    UNSEEN_S,  # since the current was last known
    LOST_S,  # how much longer the voltage has been unexplained than explained
    BIAS_V,  # what the model missed in the last window, but for the next item
    RESISTANCE_ERROR,  # as a fraction
    ACTIVITY_A,  # the recent peak of the current
    LOAD_V,  # the recent mean size of the overpotential
    THROUGHPUT,  # C-rate × seconds
    STEADY_S,  # how long a small current has held
    STEADY_C_RATE,
    RESTED_AT_S,  # when such a current was last weighed as a rest
    RESTED_C_RATE,
    DOUBTED_AT_S,  # when a failure of the sensor was last allowed for
    PROBED_S,  # for how long a changing load has lately shown the fast resistance,
    PROBED_ERROR,  # and the integrals over that time of its error
    PROBED_SQUARE,
    SIZE,
) = range(20)
