"""Tables in, and runs in and out. Private."""
