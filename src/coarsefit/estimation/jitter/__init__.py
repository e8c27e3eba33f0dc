"""A slow variable that is seen through jitter: a hidden Markov model, fitted by maximum likelihood."""
