"""One description for each method, and the choice among them."""
