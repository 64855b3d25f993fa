"""An outbreak from its line list: how fast, how long, how deadly, and who spreads it."""
