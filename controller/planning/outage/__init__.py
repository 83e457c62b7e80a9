"""Who keeps power in an outage: a search and a bound that need no branch and cut."""
