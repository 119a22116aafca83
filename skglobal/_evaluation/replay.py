"""Kept until the journal no longer imports it."""

Replay = dict
