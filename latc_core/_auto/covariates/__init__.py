"""The covariates' effect, which `auto` takes out of a series and then puts back."""
