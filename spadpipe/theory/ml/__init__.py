"""The error that maximum-likelihood delay estimation makes, predicted without drawing photons."""
