"""What a delay adds to integration: a table of past steps, and each step's look into it.

Within one step a delayed model is an ordinary one, whose lags are states with known rates: see
`model.delays`. So the steppers and the rules of `hybrid/` serve it as they are.
"""
