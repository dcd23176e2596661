"""Plain answers, such as a mean or an interpolation. They compete with the fit, and judge its guesses."""
