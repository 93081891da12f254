"""Convergence rates and step-size rules, on the papers' model functions."""
