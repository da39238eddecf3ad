"""The prior over networks: block pairs, covariates and the rules' normaliser."""
