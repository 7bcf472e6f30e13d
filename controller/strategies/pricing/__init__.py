"""The operator sets prices and customers reply: a Stackelberg game, solved as a bilevel program."""
