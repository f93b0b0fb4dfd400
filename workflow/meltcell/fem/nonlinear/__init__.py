"""Newton's method for equations with a flux exponent, around the linear solver."""
