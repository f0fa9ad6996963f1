"""Tables that are no battery log: profiles, detections, bearings and signals."""
