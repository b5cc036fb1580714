"""From text to a checked `Scenario`."""
