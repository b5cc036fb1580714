"""`simulate`: time courses."""
