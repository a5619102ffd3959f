"""The estimators. Each gives every outcome a weight, which may depend on the assignment."""
