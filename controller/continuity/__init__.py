"""DIC, FIC, DMIC, DEC, FEC and the compensation owed for them."""
