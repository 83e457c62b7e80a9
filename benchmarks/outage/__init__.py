"""Outage planning against its peers: `python -m benchmarks.outage [FOLDER]`."""
