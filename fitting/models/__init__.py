"""One module for each family of models; `fitter.fit` calls them with sorted points."""
