"""Proof on site that each device does what it is told. Unlike `check --live`, this writes."""
