"""Home Assistant's MQTT discovery: one device, whose entities read the site's own topics."""
