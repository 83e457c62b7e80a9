"""Questions asked before anything is bought: how large, and at what trade-off."""
