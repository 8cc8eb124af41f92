"""From a formula and covariates to the columns of a model."""
