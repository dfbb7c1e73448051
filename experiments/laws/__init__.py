"""Simulated trials, and the true value of any rule in them."""
