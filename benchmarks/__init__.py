"""Speed, measured beside what a user would do instead. Run them with ``make bench``."""
