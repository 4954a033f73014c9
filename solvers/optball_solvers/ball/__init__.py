"""The paper's problem: the unit ball, with predictor β0 + β1·x1 and β1 ≥ 0."""
