"""MQTT: what the site publishes, the commands that it takes, and Home Assistant discovery."""
