"""The commands' flags, in groups. Nothing here loads a numerical library."""
