"""Terms bound to covariates."""
