"""The compiled core of the capacity bank, the joint EKF and the dual EKF."""
