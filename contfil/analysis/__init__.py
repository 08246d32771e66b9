"""What to look for, and what to follow next."""
