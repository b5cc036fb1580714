"""What in a model follows the clock: series, events and the period."""
