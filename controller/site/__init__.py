"""`site.toml` as a typed, validated Site."""
