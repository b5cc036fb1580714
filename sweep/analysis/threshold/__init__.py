"""`threshold`: the range of a control in which a goal is met."""
