"""The compiled core of `capacity-bank`, the joint EKF and the dual EKF."""
