"""Frozen readers of what earlier releases stored."""
