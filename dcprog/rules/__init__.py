"""Criteria, feature maps, the estimator and held-out evaluation. Private."""
