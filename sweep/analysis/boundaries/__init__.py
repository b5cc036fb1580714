"""Finding, solving for and following bifurcations.

A point is one row of numbers: the compartments, a frequency (1 unless it is a Hopf point), then the one or
two free parameters. Functions work on batches of such rows.
"""
