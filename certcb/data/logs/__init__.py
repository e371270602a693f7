"""Any learner's log of actions, propensities and costs."""
