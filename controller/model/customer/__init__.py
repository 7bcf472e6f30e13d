"""A customer's own problem: the follower of the bilevel program."""
