"""The objectives. Each says what to minimise and holds no data about a population."""
