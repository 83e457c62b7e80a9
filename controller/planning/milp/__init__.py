"""Mixed-integer programs: how to write one and how to solve it. Nothing here knows of power."""
