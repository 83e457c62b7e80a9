"""Snapshots, one after another, to Situations."""
