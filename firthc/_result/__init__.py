"""`Result`, its summary, and its stored form."""
