"""One learner of weights, one model of errors, and the stack of predictors that they blend."""
