"""Synthetic games and logs, and the scoring of decisions against the true game."""
