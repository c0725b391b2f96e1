"""Experiments that are built from a user's function."""
