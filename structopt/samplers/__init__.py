"""Optuna samplers, for anybody's study."""
