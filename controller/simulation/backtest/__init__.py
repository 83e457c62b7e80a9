"""History replayed under the controller, under the plain rule and with perfect foresight."""
