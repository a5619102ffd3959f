"""What all other code rests on: errors, checks on arguments, printing and array types."""
