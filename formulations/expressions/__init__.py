"""Users' cvxpy expressions: checking them, and computing their values. Imports cvxpy on use."""
